package subscriber

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"testing"
)

// The networks of these tests lie within the last 64 addresses of each family.
func testAddresses() (addresses []netip.Addr) {
	for _, first := range []string{"255.255.255.192", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffc0"} {
		for a := netip.MustParseAddr(first); a.IsValid(); a = a.Next() {
			addresses = append(addresses, a)
		}
	}
	return addresses
}

// ownerOf searches every prefix.
func ownerOf(n *Network, address netip.Addr) Index {
	owner, longest := Unknown, -1
	for i, s := range n.Subscribers {
		for _, p := range s.Prefixes {
			if p.Contains(address) && p.Bits() > longest {
				owner, longest = Index(i), p.Bits()
			}
		}
	}
	return owner
}

// mutate adds or removes a few subscribers and prefixes.
func mutate(random *rand.Rand, before []Subscriber, addresses []netip.Addr) []Subscriber {
	list := slices.Clone(before)
	for range random.IntN(4) {
		id := strconv.Itoa(random.IntN(12))
		i := slices.IndexFunc(list, func(s Subscriber) bool { return s.ID == id })
		switch {
		case i < 0:
			i, list = len(list), append(list, Subscriber{ID: id})
		case random.IntN(4) == 0:
			list = slices.Delete(list, i, i+1)
			continue
		}
		address := addresses[random.IntN(len(addresses))]
		prefix := netip.PrefixFrom(address, address.BitLen()-random.IntN(7)).Masked()
		for j := range list {
			list[j].Prefixes = slices.DeleteFunc(slices.Clone(list[j].Prefixes), func(p netip.Prefix) bool { return p == prefix })
		}
		list[i].Prefixes = append(list[i].Prefixes, prefix)
	}
	random.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
	return list
}

func TestRandomReloadsKeepPlacesAndFindTheDisplaced(t *testing.T) {
	random, addresses := rand.New(rand.NewPCG(1, 2)), testAddresses()
	old := Empty()
	var list []Subscriber
	for step := range 2000 {
		list = mutate(random, list, addresses)
		next := old.Next(old.Nodes, list)
		if next.Generation != Generation(step+1) || next.Count() != len(list) || len(next.Subscribers) > 1+12+3 {
			t.Fatalf("step %d: generation %d has %d subscribers in %d places", step, next.Generation, next.Count(), len(next.Subscribers))
		}
		for _, s := range list {
			place, found := next.Find(s.ID)
			added := next.Generation
			if before, was := old.Find(s.ID); was {
				added = old.Subscribers[before].Added
				found = found && before == place
			} else {
				found = found && place != Unknown && old.at(place).Vacant()
			}
			if got := next.Subscribers[place]; !found || got.ID != s.ID || got.Added != added {
				t.Fatalf("step %d: %s is at %d as %+v", step, s.ID, place, got)
			}
		}
		lost := map[Index]bool{}
		for _, address := range addresses {
			was, now := ownerOf(old, address), ownerOf(next, address)
			lost[was] = lost[was] || was != now
			if got, ok := next.Find(address.String()); got != now || ok != (now != Unknown) {
				t.Fatalf("step %d: %v is at %d, want %d", step, address, got, now)
			}
		}
		for i, s := range next.Subscribers {
			want := old.at(Index(i)).Displaced
			if lost[Index(i)] {
				want = next.Generation
			}
			if s.Displaced != want {
				t.Fatalf("step %d: place %d was displaced at %d, want %d", step, i, s.Displaced, want)
			}
		}
		old = next
	}
}

func TestPathRunsFromTheTop(t *testing.T) {
	n := Empty().Next([]Node{{}, {Name: "site"}, {Name: "other"}, {Name: "tower", Parent: 1}}, nil)
	if got := n.Path(3); !slices.Equal(got, []NodeIndex{1, 3}) || n.Path(Root) != nil {
		t.Errorf("got %v", got)
	}
}
