package top

import (
	"strings"
	"testing"

	tea "charm.land/bubbletea/v2"

	"github.com/remfwd/remfwd/internal/dataplane/flows"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

func isolated(seconds float64, packets uint64, meanDelay float64) reading {
	r := after(seconds, packets, meanDelay)
	p := &r.stats.Ports[0]
	p.Name, p.Isolation = "wan", "flows"
	p.Classes = map[string]stats.ClassStats{"bulk": {TxPackets: packets, TxBytes: p.TxBytes, Delay: p.Delay}, "classic": {TxPackets: 1}}
	return r
}

func TestIsolationShowsClassesAndFlowsInPlaceOfAPrice(t *testing.T) {
	m := new(model)
	got := show(m, tea.WindowSizeMsg{Width: 100, Height: 24}, isolated(10, 1000, 2), isolated(12, 3000, 6), flowReading{listings: []flows.Listing{{
		Port: "wan", Sampled: true, Flows: []flows.Flow{{
			Name:    flows.Name{Protocol: "udp", Source: "::1", SourcePort: 5, Destination: "\x1b[2J"},
			Figures: flows.Figures{RateBits: 2e6, TxPackets: 75, Dropped: 25, Marked: 10, Delay: flows.Delay{Mean: 4}},
		}},
	}}})
	for _, want := range []string{"isolation flows", "bulk 8.0 Mbit/s waits 8.00 ms", "2.0 Mbit/s 4.00 ms 10.00% 25.00% udp [::1]:5 > \ufffd[2J", "estimates"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in %q", want, got)
		}
	}
	if strings.Contains(got, "price") || strings.Contains(got, "classic") {
		t.Errorf("a price or an earlier class in %q", got)
	}
	if got := show(m, tea.KeyPressMsg{Code: 'f', Text: "f"}); strings.Contains(got, "udp") {
		t.Errorf("the key left the flows: %q", got)
	}
}

func TestAFIFOsFlowsAreAskedForOnlyOnTheKey(t *testing.T) {
	m := new(model)
	if show(m, tea.WindowSizeMsg{Width: 80, Height: 24}, after(1, 10, 1), after(2, 20, 1)); m.flows.asking {
		t.Error("asked unbidden")
	}
	if got := show(m, tea.KeyPressMsg{Code: 'f', Text: "f"}); !m.flows.asking || !strings.Contains(got, "Watching") {
		t.Errorf("after the key: %q", got)
	}
}
