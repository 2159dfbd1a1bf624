package capture

import (
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/remfwd/remfwd/internal/atomicfile"
)

// A File is a capture that takes its name only when it is complete, so that a
// failed run leaves an older file of that name as it was.
type File struct {
	*Writer
	file       *atomicfile.File
	compressor io.WriteCloser // nil for a plain file
}

// Create starts a capture in the format and compression that path asks for. The
// caller must call Discard, and before that Commit to keep it.
func Create(path string) (*File, error) {
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	f := &File{Writer: NewWriter(file, FormatOf(path)), file: file}
	switch strings.ToLower(filepath.Ext(path)) {
	case ".gz":
		f.compressor = gzip.NewWriter(file)
	case ".zst", ".zstd":
		if f.compressor, err = zstd.NewWriter(file, zstd.WithEncoderConcurrency(1)); err != nil {
			file.Discard()
			return nil, err
		}
	default:
		return f, nil
	}
	f.output = f.compressor
	return f, nil
}

// Commit finishes the file and gives it its name.
func (f *File) Commit() error {
	if err := f.finish(); err != nil {
		return err
	}
	return f.file.Commit()
}

// CommitBeside finishes the file without replacing an older one, and returns its path.
func (f *File) CommitBeside() (string, error) {
	if err := f.finish(); err != nil {
		return "", err
	}
	return f.file.CommitBeside()
}

func (f *File) finish() error {
	if err := f.Flush(); err != nil || f.compressor == nil {
		return err
	}
	return f.compressor.Close()
}

// Discard removes the unfinished file. After Commit it does nothing.
func (f *File) Discard() { f.file.Discard() }
