package sim

import (
	"fmt"
	"runtime"
	"testing"
	"time"
)

// A scenario may have 2,000 links, and must then fit in 1 GB with room for garbage.
func TestALinkTakesUnder150Kilobytes(t *testing.T) {
	const links = 100
	s := oneLink(t, time.Second, Flows{Source: NewReno, Count: 1, RTT: 40 * ms}, "rate=10mbit")
	for i := range links - 1 {
		s.Links = append(s.Links, link(t, "a", fmt.Sprint("leaf", i), "rate=10mbit"))
	}
	live := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	before, most := live(), int64(0)
	if err := Run(t.Context(), s, func(Period) error {
		most = max(most, live()-before)
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	if most == 0 || most/links > 150_000 {
		t.Errorf("a link takes %d bytes", most/links)
	}
}
