//go:build !linux

package lpm

func allocate(n uint) []word { return make([]word, n) }
