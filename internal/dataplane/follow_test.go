package dataplane

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

// Cables come and go in any order, and links take seconds to negotiate.
func TestFollowersNeverWaitForEachOther(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var followers [2]follower
		var plugged [2]bool
		var now time.Duration
		var upAt [2]time.Duration
		slow := time.Duration(rapid.IntRange(0, 8).Draw(t, "negotiation")) * time.Second
		run := func(d time.Duration) (up [2]bool) {
			for end := now + d; now < end; now += linkPoll {
				for i := range up {
					if !plugged[i] || followers[i].held {
						upAt[i] = now + slow + linkPoll
					}
					up[i] = now >= upAt[i]
				}
				for i := range up {
					if f := &followers[i]; f.wantsDown(&followers[1-i], up[i], up[1-i], now) != f.held {
						f.changed(!f.held, now)
					}
				}
				if followers[0].held && followers[1].held {
					t.Fatal("both links are held down")
				}
			}
			return up
		}
		for _, port := range rapid.SliceOf(rapid.IntRange(0, 1)).Draw(t, "cables") {
			plugged[port] = !plugged[port]
			run(time.Duration(rapid.IntRange(1, 100).Draw(t, "polls")) * linkPoll)
		}
		if up, want := run(time.Minute), plugged[0] && plugged[1]; up != [2]bool{want, want} {
			t.Fatalf("with cables %v, the links are %v", plugged, up)
		}
	})
}
