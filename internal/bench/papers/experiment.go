// Package papers repeats the experiments of the five papers behind the AQMs, and
// sets each result beside the paper's claim.
//
// The networks are scenario files, run by package sim on the forwarder's own
// queues. Every figure called ours is computed by the run, and so is each verdict.
package papers

import (
	"embed"
	"io/fs"

	"github.com/remfwd/remfwd/internal/bench/batch"
	"github.com/remfwd/remfwd/internal/report"
)

//go:embed scenarios/*.toml
var scenarios embed.FS

// Scenarios holds the built-in scenarios as NAME.toml. The first line of each
// is a comment that describes it.
func Scenarios() fs.FS {
	files, _ := fs.Sub(scenarios, "scenarios") // fails only on a malformed name
	return files
}

// An Experiment repeats one part of a paper.
type Experiment struct {
	Name   string // on the command line
	Title  string
	Source string // the paper and its section
	// Method says what is run, and what we chose where the paper is silent. A
	// blank line starts a paragraph.
	Method string
	// Plan returns the runs, which may go in parallel, and a function to call
	// once they have all succeeded.
	Plan func() (jobs []batch.Job, conclude func() Outcome)
}

// An Outcome is what an experiment showed.
type Outcome struct {
	Findings []Finding
	Tables   []report.Table
	Charts   []report.Chart
	// Featured names the charts that the manual shows too: file name, without
	// its extension, to index in Charts.
	Featured map[string]int
	// Agreement is set where ns-2 has run the same experiment.
	Agreement *Agreement
}

// A Finding sets one claim of a paper beside our result.
type Finding struct {
	Claim string // in our words, with the paper's figures
	NS2   string // ns-2's figure, if there is one
	Ours  string
	Holds bool // whether our result bears the claim out
	// Reason is the likely cause of a difference. It is shown only if the claim does not hold.
	Reason string
}

// Agreement counts the rows of one of ns-2's tables that our results match.
type Agreement struct {
	Rows, Agreed int
	// The largest differences from ns-2: in share of the link, and in packets.
	WorstGoodput, WorstQueue float64
}
