package aqm_test

import (
	"fmt"
	"time"

	"github.com/remfwd/remfwd/aqm"
)

// A link that sends 16 packets a tick gets 20, and the price rises with its queue.
func ExampleREM() {
	const tick = 2 * time.Millisecond
	rem := aqm.NewREM(aqm.REMConfig{
		Gamma: aqm.GainOf(0.001), Alpha: aqm.GainOf(0.1), Phi: aqm.GainOf(1.001),
		Target: 20_000, MeanSize: 1000, Interval: tick,
	})
	sample := aqm.Sample{Elapsed: tick, Input: 20_000, Capacity: 16_000}
	for range 500 {
		sample.Backlog += sample.Input - sample.Capacity
		rem.Update(sample)
	}
	fmt.Printf("price %.1f, probability %.3f\n", rem.Price().Float(), rem.Prob().Float())
	// Output: price 51.1, probability 0.050
}

func ExampleRED() {
	var red aqm.RED
	red.Configure(aqm.REDConfig{Min: 5, Max: 15, MaxP: aqm.ProbOf(0.1), Weight: aqm.GainOf(0.5)})
	const draw = 0 // the unluckiest; a real queue passes a random number
	names := map[aqm.Verdict]string{aqm.Pass: "pass", aqm.Mark: "mark", aqm.Drop: "drop"}
	for _, queue := range []aqm.Length{8, 16, 24} {
		verdict := red.Arrive(queue, draw)
		fmt.Printf("%s at probability %.2f\n", names[verdict], red.Prob().Float())
	}
	// Output:
	// pass at probability 0.00
	// mark at probability 0.05
	// drop at probability 1.00
}
