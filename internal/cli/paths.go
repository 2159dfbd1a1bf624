package cli

import (
	"os"
	"path/filepath"
)

// SameFile reports whether two paths lead to one file or directory that exists.
func SameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// SameEntry reports whether two paths give one name in one directory. The file need not exist yet.
func SameEntry(a, b string) bool {
	return filepath.Base(a) == filepath.Base(b) && SameFile(filepath.Dir(a), filepath.Dir(b))
}
