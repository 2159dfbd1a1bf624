package ddred_test

import (
	"fmt"

	"github.com/remfwd/remfwd/ddred"
)

func ExampleInfer() {
	fmt.Println(ddred.Infer(64), ddred.Infer(57), ddred.Infer(116))
	// Output: 0 7 12
}

func ExampleIndex() {
	ttls := []uint8{50, 126, 59} // of the queued packets, oldest first
	var index ddred.Index
	index.Grow(len(ttls))
	for slot, ttl := range ttls {
		index.Add(ddred.Slot(slot), ddred.Infer(ttl))
	}

	// RED has chosen two arrivals. The first has come 10 hops, the second 1.
	for _, ttl := range []uint8{54, 63} {
		if slot, found := index.Victim(ddred.Infer(ttl), false); found {
			fmt.Println("signal the queued packet with TTL", ttls[slot])
			index.Remove(slot)
		} else {
			fmt.Println("signal the arrival")
		}
	}
	// Output:
	// signal the queued packet with TTL 126
	// signal the arrival
}
