package live

import (
	"encoding/json"
	"io"

	"github.com/remfwd/remfwd/internal/report"
)

// A Listing is a measurement whose result is one table, with a row for each trial.
type Listing[Trial interface{ Cells() []string }] struct {
	Method string
	Header []string
	Trials []Trial
}

func (l Listing[Trial]) table() report.Table {
	t := report.Table{Header: l.Header}
	for _, trial := range l.Trials {
		t.Rows = append(t.Rows, trial.Cells())
	}
	return t
}

// Text gives the method and the table.
func (l Listing[Trial]) Text() string { return l.Method + "\n\n" + l.table().Text() }

// Markdown is Text for the manual.
func (l Listing[Trial]) Markdown() string { return l.Method + "\n\n" + l.table().Markdown() }

// WriteJSON writes a line for each trial.
func (l Listing[Trial]) WriteJSON(w io.Writer) error {
	for _, trial := range l.Trials {
		if err := json.NewEncoder(w).Encode(trial); err != nil {
			return err
		}
	}
	return nil
}
