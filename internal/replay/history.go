package replay

import (
	"cmp"
	"math"
	"time"

	"github.com/remfwd/remfwd/ddred"
	"github.com/remfwd/remfwd/internal/packet"
)

const (
	firstInterval = time.Millisecond
	// maxReadings bounds a history: when it is reached, intervals merge in pairs.
	maxReadings = 400
)

// A History is what happened in a run, in a size that does not grow with it.
type History struct {
	Intervals []Interval
	// ByDistance is indexed by the hops that a packet has come. It counts IP only.
	ByDistance [256]DistanceCounts
}

// DistanceCounts counts the packets that arrived, and those that left marked or were dropped.
type DistanceCounts struct{ Arrived, Marked, Dropped uint64 }

// An Interval holds the counts and means between two virtual times.
type Interval struct {
	Start, End                                time.Duration
	Offered, Sent, Marked, Dropped            uint64
	ThroughputMbit, OfferedMbit, CapacityMbit float64
	TargetMs                                  float64 // at End; NaN for an AQM without one
	QueuePackets                              float64
	DelayMs                                   float64 // NaN if no packet left
	Price, Probability                        float64 // at End; NaN under isolation, where each flow has its own
}

// A reading holds totals since time 0, so that leaving one out merges two intervals.
type reading struct {
	at                                   time.Duration
	sent, bytes, marked, dropped, delays uint64
	offered, offeredBytes                uint64
	capacity, targetMs                   float64
	packetSeconds, delayMs               float64
	price, probability                   float64
}

func (r reading) since(earlier reading) Interval {
	seconds := (r.at - earlier.at).Seconds()
	return Interval{
		Start: earlier.at, End: r.at,
		Sent: r.sent - earlier.sent, Marked: r.marked - earlier.marked, Dropped: r.dropped - earlier.dropped,
		ThroughputMbit: float64(r.bytes-earlier.bytes) * 8 / 1e6 / seconds,
		Offered:        r.offered - earlier.offered, OfferedMbit: float64(r.offeredBytes-earlier.offeredBytes) * 8 / 1e6 / seconds,
		CapacityMbit: (r.capacity - earlier.capacity) * 8 / 1e6 / seconds, TargetMs: r.targetMs,
		QueuePackets: roundOff(r.packetSeconds, earlier.packetSeconds) / seconds,
		DelayMs:      roundOff(r.delayMs, earlier.delayMs) / float64(r.delays-earlier.delays),
		Price:        r.price, Probability: r.probability,
	}
}

// roundOff subtracts two totals, and gives 0 where they differ only by rounding.
func roundOff(later, earlier float64) float64 {
	if later-earlier < 1e-13*later {
		return 0
	}
	return later - earlier
}

// A recorder stands between a link and its queue, and keeps the history.
type recorder struct {
	link       *link
	interval   time.Duration
	readings   []reading // reading i is at i × interval
	byDistance [256]DistanceCounts
}

func newRecorder(l *link) *recorder {
	return &recorder{link: l, interval: firstInterval, readings: make([]reading, 1, maxReadings+1)}
}

// readUntil takes the readings that are due by now.
func (r *recorder) readUntil(now time.Duration) {
	for time.Duration(len(r.readings))*r.interval <= now {
		r.link.VirtualQueue.AdvanceTo(time.Duration(len(r.readings)) * r.interval)
		if r.readings = append(r.readings, r.read()); len(r.readings) > maxReadings {
			for i := range maxReadings/2 + 1 {
				r.readings[i] = r.readings[2*i]
			}
			r.readings, r.interval = r.readings[:maxReadings/2+1], 2*r.interval
		}
	}
}

func (r *recorder) read() reading {
	s, now := r.link.Stats(), r.link.Now()
	if s.Isolation != "" || s.Direction != "" {
		s.Price, s.Probability = math.NaN(), math.NaN()
	}
	return reading{
		at: now, sent: s.TxPackets, bytes: s.TxBytes, marked: s.Marked, dropped: s.TotalDropped(), delays: s.Delays.Count(),
		packetSeconds: s.QueueMeanPackets * now.Seconds(), delayMs: s.Delay.Mean * float64(s.Delays.Count()),
		offered: r.link.offered, offeredBytes: r.link.offeredBytes, capacity: s.Capacity(), targetMs: cmp.Or(s.TargetMillis, math.NaN()),
		price: s.Price, probability: s.Probability,
	}
}

func (r *recorder) arrive(held *heldRecord) {
	held.counts = nil
	if ip := held.ip; ip != nil {
		held.counts, held.arrivedCE = &r.byDistance[ddred.Infer(ip.TTL())], ip.ECN() == packet.CE
		held.counts.Arrived++
	}
}

// Send counts the marks that the queue made.
func (r *recorder) Send(frames []*packet.Frame) int {
	for _, frame := range frames {
		if held := recordOf(frame); held.counts != nil && !held.arrivedCE && held.ip.ECN() == packet.CE {
			held.counts.Marked++
		}
	}
	return r.link.Send(frames)
}

// Free counts drops.
func (r *recorder) Free(frames []*packet.Frame) {
	for _, frame := range frames {
		if counts := recordOf(frame).counts; counts != nil {
			counts.Dropped++
		}
	}
	r.link.Free(frames)
}

// AdvanceTo runs the queue up to now, and stops for each reading on the way.
func (l *link) AdvanceTo(now time.Duration) {
	if l.recorder != nil {
		l.recorder.readUntil(now)
	}
	l.VirtualQueue.AdvanceTo(now)
}

// History returns what has happened so far. It is empty without Options.Record.
func (r *Replay) History() *History {
	r.mu.Lock()
	defer r.mu.Unlock()
	rec := r.link.recorder
	if rec == nil || r.link.Now() == 0 {
		return &History{}
	}
	history := &History{ByDistance: rec.byDistance}
	last, earlier := rec.read(), rec.readings[0]
	for _, next := range rec.readings[1:] {
		if last.at-next.at >= rec.interval/2 { // a sliver at the end would have wild rates
			history.Intervals, earlier = append(history.Intervals, next.since(earlier)), next
		}
	}
	history.Intervals = append(history.Intervals, last.since(earlier))
	return history
}
