package replay

const (
	// A batch ends at either size: large enough that waking a goroutine costs
	// little per packet, small enough to stay in the processor's cache.
	batchRecords = 1024
	batchBytes   = 512 << 10

	channelDepth = 4 // in batches
)

// A batchChannel carries batches from one goroutine to another, and reuses their
// memory. The receiver must be done with a batch before it takes the next.
type batchChannel[Batch any] struct {
	batches chan *Batch
	slots   [channelDepth + 2]Batch // and one in the hands of each goroutine
	turn    int
}

func newBatchChannel[Batch any]() *batchChannel[Batch] {
	return &batchChannel[Batch]{batches: make(chan *Batch, channelDepth)}
}

// next returns a batch for the sender to fill, once it has sent the one before.
// The batch still has its old contents.
func (b *batchChannel[Batch]) next() *Batch {
	b.turn = (b.turn + 1) % len(b.slots)
	return &b.slots[b.turn]
}
