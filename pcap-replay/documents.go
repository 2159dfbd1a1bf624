package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/atomicfile"
	"github.com/remfwd/remfwd/internal/replay"
)

// checkPaths refuses an output that would replace something else of this run.
func (o *options) checkPaths(given func(flag string) bool) error {
	outputs := []struct{ flag, path string }{{"output", o.output}, {"csv", o.csv}, {"report", o.page}}
	for i, out := range outputs {
		switch {
		case !given(out.flag):
			continue
		case out.flag != "output" && (out.path == "" || out.path == "-"):
			return fmt.Errorf("--%s writes a file; give its name", out.flag)
		case sameFile(o.input, out.path), sameFile(o.config.File, out.path):
			return fmt.Errorf("--%s %s would overwrite an input; name another file", out.flag, out.path)
		}
		for _, other := range outputs[:i] {
			if other.path != "" && sameTarget(other.path, out.path) {
				return fmt.Errorf("--%s and --%s both name %s; give each its own file", other.flag, out.flag, out.path)
			}
		}
	}
	return nil
}

// sameTarget also knows two names for a file that does not exist yet.
func sameTarget(a, b string) bool {
	dirA, errA := os.Stat(filepath.Dir(a))
	dirB, errB := os.Stat(filepath.Dir(b))
	return sameFile(a, b) || errA == nil && errB == nil && os.SameFile(dirA, dirB) && filepath.Base(a) == filepath.Base(b)
}

// A document is the CSV file or the page.
type document struct {
	*atomicfile.File
	path   string
	render func(io.Writer, replay.Plan, replay.Outcomes) error
}

type documents []document

// openDocuments comes before the run, so that a bad path wastes no time.
func (o *options) openDocuments() (docs documents, err error) {
	for _, doc := range []document{
		{path: o.csv, render: func(w io.Writer, plan replay.Plan, outcomes replay.Outcomes) error {
			return outcomes.WriteCSV(w, plan.Source.Name)
		}},
		{path: o.page, render: func(w io.Writer, plan replay.Plan, outcomes replay.Outcomes) error {
			return outcomes.Page(plan).WriteHTML(w)
		}},
	} {
		if doc.path == "" {
			continue
		}
		if doc.File, err = atomicfile.Create(doc.path); err != nil {
			docs.discard()
			return nil, err
		}
		docs = append(docs, doc)
	}
	return docs, nil
}

func (docs documents) write(plan replay.Plan, runs []*replay.Replay) error {
	for _, doc := range docs {
		if err := doc.render(doc, plan, outcomesOf(runs)); err != nil {
			return err
		}
	}
	return nil
}

func (docs documents) commit() error {
	for _, doc := range docs {
		if err := doc.Commit(); err != nil {
			return err
		}
	}
	return nil
}

// keepPartial is commit for a run that failed, and so must replace nothing.
func (docs documents) keepPartial(cmd *cobra.Command) error {
	for _, doc := range docs {
		path, err := doc.CommitBeside()
		if err != nil {
			return err
		}
		if path != doc.path {
			notify(cmd, "%s is left as it was, and the output is in %s", doc.path, path)
		}
	}
	return nil
}

func (docs documents) discard() {
	for _, doc := range docs {
		doc.Discard()
	}
}

func outcomesOf(runs []*replay.Replay) (outcomes replay.Outcomes) {
	for _, run := range runs {
		outcomes = append(outcomes, run.Outcome())
	}
	return outcomes
}
