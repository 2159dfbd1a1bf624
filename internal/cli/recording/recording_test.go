package recording

import (
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/report"
)

func TestALongRecordingKeepsItsMeansAndChanges(t *testing.T) {
	var rows strings.Builder
	values := []config.Assignment{{Key: "aqm", Value: "rem"}, {Key: "rate", Value: "9mbit"}, {Key: "port.a.rate", Value: "9mbit"}}
	r := New(&rows, time.Unix(0, 0), values)
	for i := range 4002 {
		if i == 10 {
			values = []config.Assignment{{Key: "aqm", Value: "red"}, values[1]}
		}
		// One packet that waited 8 ms, and then three that did not.
		busy := stats.Port{Name: "=a", TxPackets: uint64(1 + i%2*2), Delay: stats.Delay{Mean: float64(8 - i%2*8)}}
		if err := r.Add(stats.Snapshot{ElapsedSeconds: 0.5, Ports: []stats.Port{busy, {Name: "idle"}}}, values); err != nil {
			t.Fatal(err)
		}
	}
	if lines := strings.Split(rows.String(), "\n"); len(lines) != 2+2*4002 || strings.Count(rows.String(), "aqm = red") != 2 ||
		!strings.HasPrefix(lines[21], "1970-01-01T00:00:05.500Z,5,5.5,'=a,") || !strings.HasSuffix(lines[21], ",aqm = red; port.a.rate unset") {
		t.Errorf("%d lines, with %q", len(lines), lines[21])
	}
	page := r.Page(report.Origin{})
	if len(page.Sections) != 2 || strings.Join(page.Origin.Settings, ";") != "rate = 9mbit" {
		t.Fatalf("%d sections, and the settings %q", len(page.Sections), page.Origin.Settings)
	}
	delay := page.Sections[1].Charts[0]
	if points := delay.Series[0].Points; len(points) != 501 || points[0] != (report.Point{X: 4, Y: 2}) || points[500] != (report.Point{X: 2001, Y: 2}) || delay.Events[0].X != 5 {
		t.Errorf("%d points from %v to %v, and %v", len(points), points[0], points[len(points)-1], delay.Events)
	}
}
