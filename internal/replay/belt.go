package replay

const (
	// A batch ends at either size: large enough that waking a goroutine costs
	// little per packet, small enough to stay in the processor's cache.
	batchRecords = 1024
	batchBytes   = 512 << 10

	beltLength = 4 // in batches
)

// A belt carries batches from one goroutine to another, and uses their memory
// again. The receiver must be done with a batch before it takes the next.
type belt[Batch any] struct {
	batches chan *Batch
	slots   [beltLength + 2]Batch // and one in the hands of each goroutine
	turn    int
}

func newBelt[Batch any]() *belt[Batch] {
	return &belt[Batch]{batches: make(chan *Batch, beltLength)}
}

// next returns a batch for the sender to fill, once it has sent the one before.
// The batch still has its old contents.
func (b *belt[Batch]) next() *Batch {
	b.turn = (b.turn + 1) % len(b.slots)
	return &b.slots[b.turn]
}
