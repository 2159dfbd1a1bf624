package check

import (
	"fmt"
	"strings"

	"github.com/remfwd/remfwd/internal/subscriber"
)

// A Level is how much a finding matters.
type Level string

// The levels.
const (
	OK   Level = "ok"
	Warn Level = "warn" // fwd starts, but may not do what is wanted
	Fail Level = "fail" // fwd cannot start
)

// A Finding is the outcome of one check.
type Finding struct {
	Level Level  `json:"level"`
	Topic string `json:"topic"`
	Port  string `json:"port,omitempty"`
	Text  string `json:"text"`
	Fix   string `json:"fix,omitempty"` // every level but OK has one
}

// A Report is every finding.
type Report struct {
	CanStart bool      `json:"can_start"`
	Findings []Finding `json:"findings"`
}

// String gives each finding a line, with its fix below.
func (r Report) String() string {
	var b strings.Builder
	for _, f := range r.Findings {
		if f.Port != "" {
			f.Text = f.Port + ": " + f.Text
		}
		fmt.Fprintf(&b, "%-4s  %-10s  %s\n", f.Level, f.Topic, f.Text)
		if f.Fix != "" {
			fmt.Fprintf(&b, "%18sfix: %s\n", "", f.Fix)
		}
	}
	return b.String()
}

// AddSubscribers reports on the subscriber files, which have loaded. Each warning reads "cause; remedy".
func (r *Report) AddSubscribers(file string, network *subscriber.Network, warnings []string) {
	s := subject{report: r, topic: "subscriber"}
	if file != "" {
		s.ok("%s has %d subscribers, under %d nodes", file, network.Count(), len(network.Nodes)-1)
	}
	for _, warning := range warnings {
		cause, remedy := warning, "correct the file"
		if at := strings.LastIndex(warning, "; "); at >= 0 {
			cause, remedy = warning[:at], warning[at+2:]
		}
		s.add(Warn, cause, remedy)
	}
}

// A subject adds findings on one port and topic to a report.
type subject struct {
	report      *Report
	port, topic string
}

func (c *checker) about(port, topic string) subject { return subject{&c.Report, port, topic} }

func (s subject) add(level Level, text, fix string) {
	s.report.Findings = append(s.report.Findings, Finding{level, s.topic, s.port, text, fix})
	s.report.CanStart = s.report.CanStart && level != Fail
}

func (s subject) ok(format string, args ...any) { s.add(OK, fmt.Sprintf(format, args...), "") }

// refuse fails with an error that reads "cause; remedy".
func (s subject) refuse(err error) {
	cause, remedy, _ := strings.Cut(err.Error(), "; ")
	s.add(Fail, cause, remedy)
}
