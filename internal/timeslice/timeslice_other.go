//go:build !linux

package timeslice

// Preempt does nothing on this system.
func Preempt() (stop func()) { return func() {} }
