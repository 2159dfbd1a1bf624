package capture

import "github.com/remfwd/remfwd/internal/atomicfile"

// A File is a capture that takes its name only when it is complete, so that a
// failed run leaves an older file of that name as it was.
type File struct {
	*Writer
	file *atomicfile.File
}

// Create starts a capture in the format that path asks for. The caller must
// call Discard, and before that Commit to keep it.
func Create(path string) (*File, error) {
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	return &File{Writer: NewWriter(file, FormatOf(path)), file: file}, nil
}

// Commit finishes the file and gives it its name.
func (f *File) Commit() error {
	if err := f.Flush(); err != nil {
		return err
	}
	return f.file.Commit()
}

// Discard removes the unfinished file. After Commit it does nothing.
func (f *File) Discard() { f.file.Discard() }
