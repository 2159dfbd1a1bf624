// Package fluid is the discrete-time model that the REM papers reason about:
// links set prices, and sources choose rates from the prices along their paths.
// It has no packets, and runs in floating point.
//
// Time is in ticks, backlog in packets, and rates in packets a tick. The model
// is that of section 3 of Athuraliya, Li, Low and Yin, "REM: Active Queue
// Management", with the delays of Athuraliya, Lapsley and Low, "An Enhanced
// Random Early Marking Algorithm for Internet Flow Control".
package fluid

// A Network is links and the sources that share them.
type Network struct {
	Capacities []float64 // by link
	Sources    []Source
}

// A Source sends at the rate that suits the sum of the prices on its path.
type Source struct {
	Utility     Utility
	Path        []Hop
	Start, Stop int // it sends from Start until before Stop; a Stop of 0 is never
}

// A Hop is one link of a path.
type Hop struct {
	Link    int // indexes Network.Capacities
	Forward int // ticks for the source's rate to reach the link
	Back    int // ticks for the link's price to reach the source
}

func (s Source) activeAt(tick int) bool { return tick >= s.Start && (s.Stop == 0 || tick < s.Stop) }

// At returns the network with only the sources that send at the given tick.
func (n Network) At(tick int) Network {
	active := Network{Capacities: n.Capacities}
	for _, s := range n.Sources {
		if s.activeAt(tick) {
			active.Sources = append(active.Sources, s)
		}
	}
	return active
}

// A Utility is what a source gains from its rate.
type Utility interface {
	// Rate returns the rate that maximises the gain less the cost, at a path price.
	Rate(price float64) float64
	// Beta returns −1/U″ at that rate: how fast the rate falls as the price rises.
	Beta(price float64) float64
}

// Quadratic is the utility −Weight·(Peak − x)²/2.
type Quadratic struct{ Weight, Peak float64 }

// Rate returns Peak − price/Weight, or 0 if that is more.
func (u Quadratic) Rate(price float64) float64 { return max(u.Peak-price/u.Weight, 0) }

// Beta returns 1/Weight at any price.
func (u Quadratic) Beta(float64) float64 { return 1 / u.Weight }

// TwoLinks returns the example of the enhanced REM paper, which lasts 300
// ticks: one source crosses both links, and one more joins on each. The delays
// are our own: the first source has the given round trip, of at least 3 ticks,
// and the others 3 and 4.
func TwoLinks(roundTrip int) Network {
	utility := Quadratic{Weight: 1, Peak: 300}
	return Network{
		Capacities: []float64{200, 200},
		Sources: []Source{
			{Utility: utility, Path: []Hop{{0, 1, roundTrip - 1}, {1, 2, roundTrip - 2}}, Start: 7},
			{Utility: utility, Path: []Hop{{0, 1, 2}}, Start: 80, Stop: 240},
			{Utility: utility, Path: []Hop{{1, 2, 2}}, Start: 160, Stop: 240},
		},
	}
}
