package control

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// PreviewSocket says why Listen could not claim path. It makes and removes nothing.
func PreviewSocket(path string) error {
	if err := checkSocketPath(path); err != nil {
		return err
	}
	dir := filepath.Dir(path)
	info, err := os.Stat(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist) && path == defaultSocket(os.Geteuid()):
		dir = filepath.Dir(dir) // Listen makes this one
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("the directory %s does not exist; run 'mkdir -p %[1]s'", dir)
	case err == nil && !info.IsDir():
		return fmt.Errorf("%s is not a directory; give another path with --socket", dir)
	case path == defaultSocket(os.Geteuid()):
		if err := claimDirectory(dir); err != nil { // it exists, so this only looks
			return fmt.Errorf("%w; give another path with --socket", err)
		}
	}
	if err := unix.Access(dir, unix.W_OK|unix.X_OK); err != nil {
		return fmt.Errorf("cannot write in %s: %w; give another path with --socket", dir, err)
	}
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists and is not a socket; give another path with --socket", path)
	}
	conn, err := net.DialTimeout("unix", path, time.Second)
	switch {
	case err == nil:
		conn.Close()
		return fmt.Errorf("another process is listening on %s; stop it, or give another path with --socket", path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s belongs to another user; give another path with --socket", path)
	}
	return nil
}
