package job

import (
	"io"

	"github.com/remfwd/remfwd/internal/atomicfile"
	"github.com/remfwd/remfwd/internal/replay"
)

// A document is the CSV file or the page.
type document struct {
	*atomicfile.File
	path   string
	render func(io.Writer, replay.Plan, replay.Outcomes) error
}

type documents []document

// openDocuments comes before the run, so that a bad path wastes no time.
func (j *Job) openDocuments() (docs documents, err error) {
	for _, doc := range []document{
		{path: j.CSV, render: func(w io.Writer, plan replay.Plan, outcomes replay.Outcomes) error {
			return outcomes.WriteCSV(w, plan.Source.Name)
		}},
		{path: j.Page, render: func(w io.Writer, plan replay.Plan, outcomes replay.Outcomes) error {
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
func (docs documents) keepPartial(notify func(format string, args ...any)) error {
	for _, doc := range docs {
		path, err := doc.CommitBeside()
		if err != nil {
			return err
		}
		if path != doc.path {
			notify("%s is left as it was, and the output is in %s", doc.path, path)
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
