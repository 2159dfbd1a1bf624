package speed

import (
	"strings"
	"testing"
)

func TestSearch(t *testing.T) {
	const lineRate = 100.0
	for _, tc := range []struct {
		name        string
		capacity    float64
		stallEvery  int // trials
		least, most float64
		sends       float64
	}{
		{"line rate", 200, 0, 100, 100, 200},
		{"a third of it", 33, 0, 32, 33.04, 200},
		{"a twentieth", 5, 0, 4.6, 5, 200},
		{"a stall in every other trial", 33, 2, 32, 33.04, 200},
		{"a stall in every trial", 33, 1, 0, 0, 200},
		{"it sheds what it cannot send", 200, 0, 39, 40, 30},
	} {
		trials := 0
		s, err := search(lineRate, func(pps float64) (sample, error) {
			received := min(pps, tc.capacity)
			if trials++; tc.stallEvery > 0 && trials%tc.stallEvery == 0 {
				received *= 0.99
			}
			return sample{rate: 2 * received, sent: 2 * min(received, tc.sends), nic: nicSample{offered: pps, missedShare: 1 - received/pps}}, nil
		}, 0.75)
		got := s.nic.search.throughput
		if err != nil || got < tc.least || got > tc.most || got > 0 && got != s.nic.offered || s.nic.missedShare > 0.011 || trials > 18 {
			t.Errorf("%s: %+v, %v after %d trials; want %g to %g", tc.name, s.nic, err, trials, tc.least, tc.most)
		}
	}
}

func TestRoundsWithoutThroughputAreReported(t *testing.T) {
	rounds := func(mpps ...float64) (samples []sample) {
		for _, m := range mpps {
			samples = append(samples, sample{rate: 1, nic: nicSample{rings: rings{RX: 1024}, search: searchResult{100e6, m * 1e6}}})
		}
		return samples
	}
	a, b, c := contender{name: "a"}, contender{name: "b"}, contender{name: "c"}
	g := Group{cases: func() []comparison { return []comparison{compare(a, b, c).of(throughput)} }}
	result := summarize(g, map[string][]sample{"a": rounds(10, 20, 30), "b": rounds(20, 0, 60), "c": rounds(0, 0, 0)})
	text := strings.Join(strings.Fields(Results{Groups: []GroupResult{result}}.Text()), " ")
	for _, want := range []string{"b 20.00 0.00 60.00 20% 1", "c 0.00 0.00 0.00 0% 3", "a b throughput 0.50 0.50 0.50"} {
		if !strings.Contains(text, want) || len(result.Ratios) != 1 {
			t.Errorf("no %q in %q, or a ratio to nothing", want, text)
		}
	}
}
