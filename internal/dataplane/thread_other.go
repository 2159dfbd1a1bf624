//go:build !linux

package dataplane

import (
	"errors"
	"time"
)

func prepareThread(core int) error {
	if core >= 0 {
		return errors.New("workers can be pinned only on Linux; leave out --cores")
	}
	return nil
}

type sleeper struct{}

func (*sleeper) watch([]int)           {}
func (*sleeper) sleep(d time.Duration) { time.Sleep(min(d, pollInterval)) }

func reserveCores([]int) (release func()) { return func() {} }
