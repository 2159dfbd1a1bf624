// Package job runs replays from start to end: it opens the capture and the
// outputs, plays the capture through each AQM side by side, and reports.
//
// A run that fails replaces no file. The queue itself is in package replay.
package job

import (
	"io"
	"time"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/nic"
	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/study"
	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/units"
)

// A Job says what to play, and where the results go. An empty path asks for no such output.
type Job struct {
	Inputs []string // captures to merge by time; "-" for Stdin, or none for Sample
	Output string   // for the packets that leave; "-" for Stdout
	To     nic.Spec // likewise; zero for no device
	study.Outputs
	Origin report.Origin // the command and the version
	JSON   bool          // print the statistics as JSON
	Flows  bool          // add a table by flow to the statistics and the page

	Pace   replay.Pace // its Rate comes from the configuration
	Seed   uint64
	WarmUp time.Duration
	Memory units.Bytes // for queued packets; the AQMs get equal shares

	// Complete gives a configuration the replay's own defaults, and returns its subscribers, which may be nil.
	Complete func(*config.Config) (*config.Config, *subscriber.Network, error)

	// Realtime follows the wall clock, and serves ctl and metrics. Socket and
	// Metrics replace the configuration's addresses.
	Realtime        bool
	Socket, Metrics string

	Sample         func() []byte // makes the built-in capture
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Notify         func(format string, args ...any) // shows the user one line
}
