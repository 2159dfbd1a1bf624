//go:build !linux

package speed

import "errors"

var errNotLinux = errors.New("fwd and its peers need Linux; run 'bench speed' there")

func allowedCores() ([]int, error) { return nil, errNotLinux }

func confine([]int) error { return errNotLinux }
