package launch

import (
	"fmt"
	"os"
)

// Scratch makes a directory for a measurement's programs and sockets. The caller removes it.
func Scratch() (string, error) {
	dir, err := os.MkdirTemp("", "remfwd-bench-")
	if err != nil {
		return "", fmt.Errorf("%w; set TMPDIR to a directory that can be written", err)
	}
	return dir, nil
}
