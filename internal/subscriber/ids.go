package subscriber

import (
	"hash/maphash"
	"math/bits"
)

// An IDSet finds subscribers in a list by ID. Unlike a map it holds no pointers for
// the garbage collector to follow, and takes at most 16 bytes a subscriber.
type IDSet struct {
	slots []Index // a place plus 1, or 0; linear probing, at most half full
}

var idSeed = maphash.MakeSeed()

// NewIDSet returns a set with room for n subscribers.
func NewIDSet(n int) IDSet { return IDSet{make([]Index, 2<<bits.Len(uint(n)))} }

// Add enters the subscriber at a place in the list.
func (s IDSet) Add(list []Subscriber, place Index) { *s.slot(list, list[place].ID) = place + 1 }

// Find returns the place of an ID in the list.
func (s IDSet) Find(list []Subscriber, id string) (Index, bool) {
	if len(s.slots) > 0 {
		if slot := *s.slot(list, id); slot != 0 {
			return slot - 1, true
		}
	}
	return 0, false
}

func (s IDSet) slot(list []Subscriber, id string) *Index {
	for i := maphash.String(idSeed, id); ; i++ {
		if slot := &s.slots[i&uint64(len(s.slots)-1)]; *slot == 0 || list[*slot-1].ID == id {
			return slot
		}
	}
}
