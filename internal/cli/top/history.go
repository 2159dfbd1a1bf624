package top

import (
	"slices"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

// maxIntervals is enough to fill a wide window.
const maxIntervals = 500

// A history is the latest reading, and the intervals that led to it, oldest first.
type history struct {
	last      stats.Snapshot
	intervals []interval
	watch     stats.OverloadWatch
	overload  stats.Overload
}

// An interval is what happened between two readings.
type interval struct {
	seconds float64
	ports   []portInterval
	workers []workerInterval
}

type portInterval struct {
	rxBits, txBits             float64 // a second
	sent, marks, drops, missed float64 // packets a second
	delayMillis                float64
	price, probability         float64 // at the end
	classes                    map[string]classInterval
}

type classInterval struct {
	txBits      float64 // a second
	delayMillis float64
}

type workerInterval struct {
	busy    float64 // 0 to 1
	packets float64 // a second
}

func (h *history) add(now stats.Snapshot) {
	switch {
	case !continues(h.last, now):
		*h = history{}
	case now.ElapsedSeconds == h.last.ElapsedSeconds:
		return
	default:
		h.intervals = append(tail(h.intervals, maxIntervals-1), between(h.last, now))
	}
	h.last, h.overload = now, h.watch.Observe(now)
}

// continues reports whether two readings can be of one run of the forwarder.
func continues(was, now stats.Snapshot) bool {
	return len(was.Ports) > 0 && now.ElapsedSeconds >= was.ElapsedSeconds &&
		slices.EqualFunc(was.Workers, now.Workers, func(a, b stats.Worker) bool { return b.RxPackets >= a.RxPackets }) &&
		slices.EqualFunc(was.Ports, now.Ports, func(a, b stats.Port) bool {
			return a.Name == b.Name && b.RxPackets >= a.RxPackets && b.Marked >= a.Marked &&
				b.TxPackets+b.TotalDropped() >= a.TxPackets+a.TotalDropped()
		})
}

func between(was, now stats.Snapshot) interval {
	in := interval{seconds: now.ElapsedSeconds - was.ElapsedSeconds}
	rate := func(from, to uint64) float64 { return float64(to-min(from, to)) / in.seconds }
	for i, b := range now.Ports {
		a := was.Ports[i]
		p := portInterval{
			rxBits: 8 * rate(a.RxBytes, b.RxBytes), txBits: 8 * rate(a.TxBytes, b.TxBytes),
			sent: rate(a.TxPackets, b.TxPackets), marks: rate(a.Marked, b.Marked),
			drops: rate(a.TotalDropped(), b.TotalDropped()), missed: rate(a.RxMissed, b.RxMissed),
			price: b.Price, probability: b.Probability,
		}
		// A mean times its count is a sum, and sums can be subtracted.
		waited := b.Delay.Mean*float64(b.TxPackets) - a.Delay.Mean*float64(a.TxPackets)
		p.delayMillis = share(waited, p.sent*in.seconds)
		p.classes = make(map[string]classInterval, len(b.Classes))
		for name, to := range b.Classes {
			from := a.Classes[name]
			waited := to.Delay.Mean*float64(to.TxPackets) - from.Delay.Mean*float64(from.TxPackets)
			p.classes[name] = classInterval{
				txBits:      8 * rate(from.TxBytes, to.TxBytes),
				delayMillis: share(waited, rate(from.TxPackets, to.TxPackets)*in.seconds),
			}
		}
		in.ports = append(in.ports, p)
	}
	for i, b := range now.Workers {
		a := was.Workers[i]
		in.workers = append(in.workers, workerInterval{min(share(b.BusySeconds-a.BusySeconds, in.seconds), 1), rate(a.RxPackets, b.RxPackets)})
	}
	return in
}

// share divides, but gives 0 unless both numbers are positive.
func share(part, whole float64) float64 {
	if part <= 0 || whole <= 0 {
		return 0
	}
	return part / whole
}

func tail[T any](s []T, n int) []T { return s[len(s)-min(max(n, 0), len(s)):] }
