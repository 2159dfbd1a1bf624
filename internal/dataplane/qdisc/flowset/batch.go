package flowset

import (
	"unsafe"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/prefetch"
	"github.com/remfwd/remfwd/internal/units"
)

// A Batch is the packets that one call takes from a Table.
type Batch struct {
	packets     [qdisc.BurstSize]qdisc.Packet
	count, most int
	steps       int // bounds the work of a call that mostly drops
	size        qdisc.Lengths
	budget      shaper.Bits

	// Frames are marked together at the end, as each has gone cold.
	toMark [qdisc.BurstSize]*packet.Frame
	Marks  int
}

// Begin empties the batch, which then takes up to most packets while some of the budget is left.
func (b *Batch) Begin(budget shaper.Bits, most int) {
	b.count, b.most, b.steps, b.Marks, b.size, b.budget = 0, most, 0, 0, qdisc.Lengths{}, budget
}

// Step reports whether there is room for another packet, and time to look for one.
func (b *Batch) Step() bool {
	b.steps++
	return b.count < b.most && shaper.BitsOf(b.size.Adjusted) < b.budget && b.steps <= 8*qdisc.BurstSize
}

// Packets returns those taken so far.
func (b *Batch) Packets() []qdisc.Packet { return b.packets[:b.count] }

// Add takes a packet, after a Step.
func (b *Batch) Add(p *qdisc.Packet) {
	b.packets[b.count] = *p
	b.count++
	b.size.Wire += units.Bytes(p.WireLen)
	b.size.Adjusted += p.Length()
}

// FinishBatch marks and returns the batch, and starts to fetch its frames.
func (t *Table) FinishBatch() ([]qdisc.Packet, qdisc.Lengths) {
	b := &t.Batch
	if t.IsCold() {
		t.PrefetchFrames(b.Packets())
	}
	for _, f := range b.toMark[:b.Marks] {
		prefetch.Range(unsafe.Pointer(unsafe.SliceData(f.Bytes())), 1)
	}
	for _, f := range b.toMark[:b.Marks] {
		t.Mark(f)
	}
	return b.Packets(), b.size
}
