//go:build unix

package pool

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// reserve maps zeroed pages, which take no memory until they are touched.
func reserve(size int) ([]byte, error) {
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil, fmt.Errorf("reserve %d MiB for frames: %w; lower 'limit' or free some memory", size>>20, err)
	}
	return memory, nil
}

func release(memory []byte) error { return unix.Munmap(memory) }
