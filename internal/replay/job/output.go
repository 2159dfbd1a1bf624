package job

import (
	"fmt"

	"github.com/remfwd/remfwd/internal/capture"
)

// An output is where the packets that leave go.
type output struct {
	writer  *capture.Writer // nil for nowhere
	commit  func() error
	discard func()
	file    *capture.File // nil unless the output has a name
}

func (j *Job) openOutput() (output, error) {
	switch j.Output {
	case "":
		return output{commit: func() error { return nil }, discard: func() {}}, nil
	case "-":
		writer := capture.NewWriter(j.Stdout, capture.Pcap)
		return output{writer: writer, commit: writer.Flush, discard: func() {}}, nil
	}
	file, err := capture.Create(j.Output)
	if err != nil {
		return output{}, err
	}
	return output{writer: file.Writer, commit: file.Commit, discard: file.Discard, file: file}, nil
}

// keepPartial keeps the whole packets of a cut-off input. That run fails, so it
// must not replace an older file.
func (j *Job) keepPartial(out output) error {
	if out.file == nil {
		return out.commit()
	}
	path, err := out.file.CommitBeside()
	if err != nil {
		return fmt.Errorf("write the output: %w", err)
	}
	if path != j.Output {
		j.Notify("%s is left as it was, and the output is in %s", j.Output, path)
	}
	return nil
}
