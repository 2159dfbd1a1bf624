package ratetrace

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/textfile"
	"github.com/remfwd/remfwd/internal/units"
)

// The limits, which docs/studies.md repeats.
const (
	maxFileSize = 256 << 20
	maxLength   = 24 * time.Hour
	maxRows     = 5_000_000
	maxLine     = 4096
)

const formats = "a trace has a time in whole ms on each line, as Mahimahi's do, or CSV rows such as 1.5s,20mbit"

// A format takes the lines of one kind of file.
type format interface {
	read(line string) error
	// finish ends the trace after the last line.
	finish() error
}

// Load reads a trace's file.
func Load(path string) (*Trace, error) {
	// A pipe could block the forwarder's control, and could not be read again.
	switch info, err := os.Stat(path); {
	case err != nil:
		return nil, fmt.Errorf("%w; name a trace file that you may read", err)
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file; name one that holds a trace", path)
	case info.Size() > maxFileSize:
		return nil, fmt.Errorf("%s is larger than 256 MiB; write it as CSV rows of time and rate, or cut it short", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; name a trace file that you may read", err)
	}
	defer file.Close()
	return Read(path, file)
}

// Read takes either format, and tells them apart by the first line. Errors start with name.
func Read(name string, r io.Reader) (*Trace, error) {
	t := newTrace(name)
	lines := bufio.NewScanner(textfile.NewReader(r))
	lines.Buffer(nil, maxLine)
	var f format
	number := 0
	for lines.Scan() {
		number++
		line := withoutComment(lines.Text())
		if line == "" || f == nil && strings.HasPrefix(line, "sep=") { // a spreadsheet's hint
			continue
		}
		if f == nil {
			f = formatOf(line, t)
		}
		if err := f.read(line); err != nil {
			return nil, units.ClipError(fmt.Errorf("%s:%d: %w", name, number, err))
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("%s:%d: the line is over %d bytes long; %s", name, number+1, maxLine, formats)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	case f == nil:
		return nil, fmt.Errorf("%s is empty; %s", name, formats)
	}
	if err := f.finish(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if t.Mean() < units.MinRate {
		return nil, fmt.Errorf("%s: the mean rate is under %v, so next to nothing could be sent; give a higher rate somewhere", name, units.MinRate)
	}
	return t, nil
}

// errorCell is what a spreadsheet writes for a failed formula, such as #N/A or #DIV/0!.
var errorCell = regexp.MustCompile(`^#[A-Z][A-Z/0]+[!?]?([,;\t]|$)`)

func withoutComment(line string) string {
	if i := strings.IndexByte(line, '#'); i >= 0 && !errorCell.MatchString(line[i:]) {
		line = line[:i]
	}
	return strings.TrimSpace(line)
}

func formatOf(line string, t *Trace) format {
	if strings.ContainsAny(line, ",; \t") {
		return newRows(line, t)
	}
	return &opportunities{trace: t}
}
