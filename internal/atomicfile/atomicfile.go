// Package atomicfile writes files that take their name only when they are
// complete, so that a failed run leaves an older file of that name as it was.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// A File is written under a temporary name until Commit. Devices and pipes
// are written in place.
type File struct {
	file   *os.File
	path   string // as the user gave it
	target string // what file is renamed to; empty when it is written in place
}

// Create starts a file. The caller must call Discard, and before that Commit
// to keep it.
func Create(path string) (*File, error) {
	file, target, err := open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w; name a file in a directory that you may write to", path, cause(err))
	}
	return &File{file: file, path: path, target: target}, nil
}

// WriteFile replaces the file at path with data, or leaves it as it was.
func WriteFile(path string, data []byte) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Discard()
	if _, err := f.Write(data); err != nil {
		return fmt.Errorf("cannot write %s: %w; make room there or name another file", path, cause(err))
	}
	return f.Commit()
}

func open(path string) (file *os.File, target string, err error) {
	mode := fs.FileMode(0o666)
	if old, err := os.Stat(path); err == nil {
		if !old.Mode().IsRegular() { // a rename would replace /dev/null, or a pipe
			file, err := os.OpenFile(path, os.O_WRONLY, 0)
			return file, "", err
		}
		mode = old.Mode().Perm() // a private file stays private
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return nil, "", err
		}
	}
	temporary := filepath.Join(filepath.Dir(path), ".remfwd-"+rand.Text())
	file, err = os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	return file, path, err
}

// cause strips the temporary name from an error, where it would only confuse.
func cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// Write appends to the unfinished file.
func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	if err != nil {
		return n, &fs.PathError{Op: "write", Path: f.path, Err: cause(err)}
	}
	return n, nil
}

// Commit finishes the file and gives it its name.
func (f *File) Commit() error {
	if err := f.file.Close(); err != nil || f.target == "" {
		return err
	}
	return os.Rename(f.file.Name(), f.target)
}

// CommitBeside is Commit for a file that must not replace an older one. If there
// is one, the name gets a prefix: "partial-", then "partial2-" and so on. It
// returns the path that the file has.
func (f *File) CommitBeside() (string, error) {
	path := f.path
	dir, name := filepath.Split(f.target)
	for n := 1; f.target != "" && exists(f.target); n++ {
		prefix := "partial-"
		if n > 1 {
			prefix = fmt.Sprintf("partial%d-", n)
		}
		path = filepath.Join(dir, prefix+name)
		f.target = path
	}
	return path, f.Commit()
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// Discard removes the unfinished file. After Commit it does nothing.
func (f *File) Discard() {
	_ = f.file.Close()
	if f.target != "" {
		_ = os.Remove(f.file.Name())
	}
}
