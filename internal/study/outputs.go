package study

import (
	"fmt"
	"io"
	"os"

	"github.com/remfwd/remfwd/internal/atomicfile"
	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/report"
)

// Outputs are the files that a command writes beside what it prints. An empty path asks for none.
type Outputs struct {
	CSV, Report string
	SVG         string // a directory
}

// WantsCharts reports whether any output shows them.
func (o Outputs) WantsCharts() bool { return o.Report != "" || o.SVG != "" }

// CheckDistinct refuses one file for both.
func (o Outputs) CheckDistinct() error {
	if o.CSV != "" && o.Report != "" && (cli.SameFile(o.CSV, o.Report) || cli.SameEntry(o.CSV, o.Report)) {
		return fmt.Errorf("--csv and --report both name %q; give each its own file", o.CSV)
	}
	return nil
}

// Files are open outputs. Until Commit they replace nothing, and their owner must call Discard.
type Files struct {
	Outputs
	csv, report *atomicfile.File
	page        report.Page
}

// Open comes before the run, so that a bad path wastes no time.
func (o Outputs) Open() (f *Files, err error) {
	f = &Files{Outputs: o}
	if o.CSV != "" {
		f.csv, err = atomicfile.Create(o.CSV)
	}
	if o.Report != "" && err == nil {
		f.report, err = atomicfile.Create(o.Report)
	}
	if o.SVG != "" && err == nil {
		if err = os.MkdirAll(o.SVG, 0o777); err != nil { //nolint:gosec // The umask decides, as for the files.
			err = fmt.Errorf("%w; give --svg a directory that you may write", err)
		}
	}
	if err != nil {
		f.Discard()
		return nil, err
	}
	return f, nil
}

// Rows returns the CSV file, or else a writer that keeps nothing.
func (f *Files) Rows() io.Writer {
	if f.csv == nil {
		return io.Discard
	}
	return f.csv
}

// SetPage gives the files their page, which is made only if one of them needs it.
func (f *Files) SetPage(page func() report.Page) error {
	if f.WantsCharts() {
		f.page = page()
	}
	if f.report == nil {
		return nil
	}
	return f.page.WriteHTML(f.report)
}

// Commit puts the files in place.
func (f *Files) Commit() error {
	for _, file := range []*atomicfile.File{f.csv, f.report} {
		if file == nil {
			continue
		}
		if err := file.Commit(); err != nil {
			return err
		}
	}
	if f.SVG == "" {
		return nil
	}
	return f.page.SaveCharts(f.SVG)
}

// KeepPartial is Commit for a run that failed, and so must replace nothing. It writes no charts.
func (f *Files) KeepPartial(notify func(format string, args ...any)) error {
	for i, file := range []*atomicfile.File{f.csv, f.report} {
		if file == nil {
			continue
		}
		path, err := file.CommitBeside()
		if err != nil {
			return err
		}
		if wanted := []string{f.CSV, f.Report}[i]; path != wanted {
			notify("%s is left as it was, and the output is in %s", wanted, path)
		}
	}
	return nil
}

// Discard removes what was not committed.
func (f *Files) Discard() {
	for _, file := range []*atomicfile.File{f.csv, f.report} {
		if file != nil {
			file.Discard()
		}
	}
}
