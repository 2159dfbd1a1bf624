package report

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// A Moment is what one queue did in the interval that ends at Seconds. What is not known is NaN.
type Moment struct {
	Seconds                             float64
	DelayMs, TargetMs                   float64
	SentMbit, OfferedMbit, CapacityMbit float64
	Marked, Dropped                     float64 // shares of the packets offered
	Price, QueuePackets                 float64
}

// SetSignals turns counts into shares. A packet may be signalled in a later interval than it came in, so the greater total counts.
func (m *Moment) SetSignals(marked, dropped, offered, sent uint64) {
	packets := float64(max(offered, sent+dropped, marked+dropped))
	m.Marked, m.Dropped = float64(marked)/packets, float64(dropped)/packets
}

// WarmUp returns a sentence and an event that tell of one, or nothing for 0.
func WarmUp(length time.Duration) (sentence string, events []Event) {
	if length == 0 {
		return "", nil
	}
	return fmt.Sprintf(" The first %v is left out of all but the plots over time.", length), []Event{{length.Seconds(), "the warm-up ends"}}
}

// A Timeline is one named queue's moments.
type Timeline struct {
	Name    string
	Moments []Moment
}

// QueueCharts draws queues over time, alike for a replay, a simulation and a live port.
// Sent says what SentMbit counts, such as "Throughput".
func QueueCharts(sent string, queues []Timeline, events []Event) []Chart {
	chart := func(title, unit, ifBlank string, value func(Moment) float64) Chart {
		c := Chart{Title: title, X: Axis{Label: "time (s)", Zero: true}, Y: Axis{Label: unit, Zero: true}, IfBlank: ifBlank, Events: events}
		for _, q := range queues {
			c.Series = append(c.Series, q.series(q.Name, StyleFor(len(q.Moments)), value))
		}
		return c
	}
	delay := chart("Queue delay", "mean delay (ms)", "No packet had to wait.", func(m Moment) float64 { return m.DelayMs })
	delay.Series = slices.Concat(delay.Series, guides("target", queues, func(m Moment) float64 { return m.TargetMs }))
	rate := chart(sent, "rate (Mbit/s)", "Nothing was sent.", func(m Moment) float64 { return m.SentMbit })
	rate.Series = slices.Concat(guides("capacity", queues, func(m Moment) float64 { return m.CapacityMbit }),
		guides("offered", queues, func(m Moment) float64 { return m.OfferedMbit }), rate.Series)
	return []Chart{
		delay, rate,
		chart("Marked", "packets marked (%)", "No packet was marked.", func(m Moment) float64 { return 100 * m.Marked }),
		chart("Dropped", "packets dropped (%)", "No packet was dropped.", func(m Moment) float64 { return 100 * m.Dropped }),
		chart("Price", "price (no unit)", "No price rose above 0, or there is none for the whole queue.", func(m Moment) float64 { return m.Price }),
		chart("Queue", "mean queue (packets)", "No packet had to wait.", func(m Moment) float64 { return m.QueuePackets }),
	}
}

// StyleFor returns the style of a curve over time, which marks its points while they are few.
func StyleFor(points int) Style {
	const mostMarkers = 30
	if points <= mostMarkers {
		return LineMarkers
	}
	return Line
}

func (q Timeline) series(name string, style Style, value func(Moment) float64) Series {
	s := Series{Name: name, Style: style}
	for _, m := range q.Moments {
		s.Points = append(s.Points, Point{X: m.Seconds, Y: value(m)})
	}
	return s
}

// guides returns one line for all the queues, or else one for each that differs. Too many would hide the data, so then none.
func guides(name string, queues []Timeline, value func(Moment) float64) (lines []Series) {
	const most = 2
	var owners []string
	shared := 0
	for _, q := range queues {
		line := q.series(name, Guide, value)
		if !slices.ContainsFunc(line.Points, func(p Point) bool { return !math.IsNaN(p.Y) }) {
			continue
		}
		if i := slices.IndexFunc(lines, line.agreesWith); i >= 0 {
			owners[i] += ", " + q.Name
		} else {
			lines, owners = append(lines, line), append(owners, q.Name)
		}
		shared++
	}
	if len(lines) > most {
		return nil
	}
	for i := range lines {
		if len(lines) > 1 || shared < len(queues) {
			lines[i].Name += " (" + owners[i] + ")"
		}
	}
	return lines
}

// agreesWith compares two lines at the times that both have, since runs can end apart.
func (s Series) agreesWith(other Series) bool {
	for i, p := range s.Points[:min(len(s.Points), len(other.Points))] {
		if q := other.Points[i]; p.X == q.X && math.Abs(p.Y-q.Y) > 0.01*max(p.Y, q.Y) {
			return false
		}
	}
	return true
}
