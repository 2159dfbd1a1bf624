// Package flows counts traffic by flow in fixed memory, and lists the heaviest.
//
// A [Table] belongs to one goroutine, which may be a worker. A [Listing] is what users see.
package flows

import (
	"time"

	"github.com/remfwd/remfwd/internal/packet"
)

// Counts are what became of a flow's packets. Bytes are lengths on the wire.
type Counts struct {
	Sent, SentBytes       uint64
	Dropped, DroppedBytes uint64
	Marked                uint64
	// WaitedMicros is the sum over those sent. In nanoseconds, a long replay would overflow it.
	WaitedMicros uint64
	LongestWait  time.Duration
}

func (c *Counts) add(other *Counts) {
	c.Sent += other.Sent
	c.SentBytes += other.SentBytes
	c.Dropped += other.Dropped
	c.DroppedBytes += other.DroppedBytes
	c.Marked += other.Marked
	c.WaitedMicros += other.WaitedMicros
	c.LongestWait = max(c.LongestWait, other.LongestWait)
}

// offered is what makes a flow heavy: a flood is, even when little of it gets through.
func (c *Counts) offered() uint64 { return c.SentBytes + c.DroppedBytes }

const ways = 16

// A set holds the flows that hash alike, by Space-Saving (Metwally et al., 2005): a
// newcomer replaces the lightest and inherits its weight. So a flow with over
// 1/ways of the set's bytes is always there, however many others come and go.
type set struct {
	used    int
	tags    [ways]uint32 // of the hash, so that a search reads one key
	weights [ways]uint64 // bytes, with those inherited
	entries [ways]entry
}

type entry struct {
	key packet.FlowKey
	// partial means that it replaced another, and so may have been replaced before.
	partial bool
	Counts
}

// A Table counts the heaviest flows one by one, and all others together.
type Table struct {
	hasher packet.FlowHasher
	sets   []set
	others Counts
	// Sampled says that the counts were scaled up from some of the packets.
	Sampled bool
}

// NewTable returns a table with room for about so many flows, at 120 bytes each.
func NewTable(flows int, seed uint64) *Table {
	t := &Table{hasher: packet.NewFlowHasher(seed), sets: make([]set, max(flows/ways, 1))}
	clear(t.sets) // so that the page faults are not a worker's
	return t
}

// Add counts for a flow. It does not allocate.
func (t *Table) Add(key *packet.FlowKey, counts *Counts) {
	hash := uint64(t.hasher.Flow(key))
	s, tag := &t.sets[(hash>>32)*uint64(len(t.sets))>>32], uint32(hash)
	way := s.find(key, tag)
	if way < 0 {
		full := s.used == ways
		if full {
			way = s.lightest()
			t.others.add(&s.entries[way].Counts)
		} else {
			way = s.used
			s.used++
		}
		s.tags[way], s.entries[way] = tag, entry{key: *key, partial: full}
	}
	s.weights[way] += counts.offered()
	s.entries[way].add(counts)
}

func (s *set) find(key *packet.FlowKey, tag uint32) int {
	for way := range s.used {
		if s.tags[way] == tag && s.entries[way].key == *key {
			return way
		}
	}
	return -1
}

func (s *set) lightest() (lightest int) {
	for way, weight := range &s.weights {
		if weight < s.weights[lightest] {
			lightest = way
		}
	}
	return lightest
}
