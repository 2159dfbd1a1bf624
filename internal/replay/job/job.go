// Package job runs replays from start to end: it opens the capture and the
// outputs, plays the capture through each AQM side by side, and reports.
//
// A run that fails replaces no file. The queue itself is in package replay.
package job

import (
	"io"

	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/units"
)

// A Job says what to play, and where the results go. An empty path asks for no such output.
type Job struct {
	Inputs []string // captures to merge by time; "-" for Stdin, or none for Sample
	Output string   // for the packets that leave; "-" for Stdout
	CSV    string   // for the time series
	Page   string   // for the HTML report
	JSON   bool     // print the statistics as JSON
	Flows  bool     // add a table by flow to the statistics and the page

	Pace   replay.Pace // its Rate comes from the configuration
	Seed   uint64
	Memory units.Bytes // for queued packets; the AQMs get equal shares

	Subscribers *subscriber.Network // from the configuration's files; may be nil

	// Realtime follows the wall clock, and serves ctl and metrics. Socket and
	// Metrics replace the configuration's addresses.
	Realtime        bool
	Socket, Metrics string

	Sample         func() []byte // makes the built-in capture
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Notify         func(format string, args ...any) // shows the user one line
}
