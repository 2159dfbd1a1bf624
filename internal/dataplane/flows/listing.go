package flows

import (
	"cmp"
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
)

const (
	// MaxListed is the most flows that a Listing names.
	MaxListed = 1000
	// Window is how long a running port is watched for one Listing.
	Window = time.Second
	// WindowFlows is the size of one worker's Table for that.
	WindowFlows = 2048
)

// A Listing is the heaviest flows that were to leave by a port, heaviest first.
// Its JSON names are a contract with users.
type Listing struct {
	Port    string  `json:"port"`
	Seconds float64 `json:"seconds"`
	// Sampled says that every figure is an estimate from a random sample of the packets.
	Sampled bool `json:"sampled"`
	// SilentWorkers did not answer in time, so their flows are missing.
	SilentWorkers int     `json:"silent_workers,omitempty"`
	Flows         []Flow  `json:"flows"`
	Others        Figures `json:"other_flows"`
}

// A Flow is one row of a Listing.
type Flow struct {
	Name
	Figures
	// Partial says that some of its packets may be counted among the others.
	Partial bool `json:"partial,omitempty"`
}

// Figures are Counts as users see them. The rate is of what was sent.
type Figures struct {
	RateBits     float64 `json:"rate_bps"`
	TxPackets    uint64  `json:"tx_packets"`
	TxBytes      uint64  `json:"tx_bytes"`
	Marked       uint64  `json:"marked"`
	Dropped      uint64  `json:"dropped"`
	DroppedBytes uint64  `json:"dropped_bytes"`
	Delay        Delay   `json:"delay_ms"`
}

// Delay is the time in the queue, in milliseconds.
type Delay struct {
	Mean float64 `json:"mean"`
	Max  float64 `json:"max"`
}

// List joins the tables of a port's workers, which counted for elapsed.
func List(port string, elapsed time.Duration, tables ...*Table) Listing {
	l := Listing{Port: port, Seconds: elapsed.Seconds(), Flows: []Flow{}}
	var others Counts
	for _, t := range tables {
		l.Sampled = l.Sampled || t.Sampled
		others.add(&t.others)
	}
	entries := join(tables)
	slices.SortStableFunc(entries, func(a, b *entry) int { return cmp.Compare(b.offered(), a.offered()) })
	for i, e := range entries {
		if i < MaxListed {
			l.Flows = append(l.Flows, Flow{nameOf(&e.key), e.figures(elapsed), e.partial})
		} else {
			others.add(&e.Counts)
		}
	}
	l.Others = others.figures(elapsed)
	return l
}

// join returns one entry for each flow, in an order that depends only on the tables.
func join(tables []*Table) (entries []*entry) {
	byKey := map[packet.FlowKey]*entry{}
	for _, t := range tables {
		for i := range t.sets {
			for _, e := range t.sets[i].entries[:t.sets[i].used] {
				if known := byKey[e.key]; known != nil {
					known.add(&e.Counts)
					known.partial = known.partial || e.partial
				} else {
					byKey[e.key], entries = &e, append(entries, &e)
				}
			}
		}
	}
	return entries
}

func (c *Counts) figures(elapsed time.Duration) Figures {
	f := Figures{TxPackets: c.Sent, TxBytes: c.SentBytes, Marked: c.Marked, Dropped: c.Dropped, DroppedBytes: c.DroppedBytes}
	if elapsed > 0 {
		f.RateBits = 8 * float64(c.SentBytes) / elapsed.Seconds()
	}
	if c.Sent > 0 {
		f.Delay.Max = float64(c.LongestWait) / float64(time.Millisecond)
		f.Delay.Mean = min(float64(c.WaitedMicros)/1000/float64(c.Sent), f.Delay.Max) // each wait was rounded
	}
	return f
}

// Top returns the listing with at most n flows, and the rest among the others.
func (l Listing) Top(n int) Listing {
	n = min(n, len(l.Flows))
	for _, f := range l.Flows[n:] {
		l.Others.add(f.Figures)
	}
	l.Flows = l.Flows[:n]
	return l
}

func (f *Figures) add(other Figures) {
	if sent := f.TxPackets + other.TxPackets; sent > 0 {
		f.Delay.Mean = (f.Delay.Mean*float64(f.TxPackets) + other.Delay.Mean*float64(other.TxPackets)) / float64(sent)
	}
	f.Delay.Max = max(f.Delay.Max, other.Delay.Max)
	f.RateBits += other.RateBits
	f.TxPackets += other.TxPackets
	f.TxBytes += other.TxBytes
	f.Marked += other.Marked
	f.Dropped += other.Dropped
	f.DroppedBytes += other.DroppedBytes
}
