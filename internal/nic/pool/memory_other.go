//go:build !unix

package pool

import "errors"

func reserve(int) ([]byte, error) {
	return nil, errors.New("frame pools need mmap, which this system lacks; run on Linux")
}

func release([]byte) error { return nil }
