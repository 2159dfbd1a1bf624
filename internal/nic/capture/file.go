package capture

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// A File is a capture that takes its name only when it is complete, so that a
// failed run leaves an older file of that name as it was.
type File struct {
	*Writer
	file   *os.File
	target string // what file is renamed to; empty when it is written in place
}

// Create starts a capture in the format that path asks for. The caller must
// call Discard, and before that Commit to keep it.
func Create(path string) (*File, error) {
	file, target, err := openOutput(path)
	if err != nil {
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err // the temporary name would only confuse
		}
		return nil, fmt.Errorf("cannot write %s: %w; name a file in a directory that you may write to", path, err)
	}
	return &File{Writer: NewWriter(file, FormatOf(path)), file: file, target: target}, nil
}

func openOutput(path string) (file *os.File, target string, err error) {
	mode := fs.FileMode(0o666)
	if old, err := os.Stat(path); err == nil {
		if !old.Mode().IsRegular() { // a rename would replace /dev/null, or a pipe
			file, err := os.OpenFile(path, os.O_WRONLY, 0)
			return file, "", err
		}
		mode = old.Mode().Perm() // a private capture stays private
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return nil, "", err
		}
	}
	temporary := filepath.Join(filepath.Dir(path), ".remfwd-"+rand.Text())
	file, err = os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	return file, path, err
}

// Commit finishes the file and gives it its name.
func (f *File) Commit() error {
	if err := f.Flush(); err != nil {
		return err
	}
	if err := f.file.Close(); err != nil || f.target == "" {
		return err
	}
	return os.Rename(f.file.Name(), f.target)
}

// Discard removes the unfinished file. After Commit it does nothing.
func (f *File) Discard() {
	_ = f.file.Close()
	if f.target != "" {
		_ = os.Remove(f.file.Name())
	}
}
