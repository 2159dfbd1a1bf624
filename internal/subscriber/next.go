package subscriber

import (
	"net/netip"
	"slices"

	"github.com/remfwd/remfwd/internal/lpm"
)

// Next returns the network that follows n, which it leaves as it is.
//
// The nodes begin with Root. The subscribers are a plain list, with distinct IDs and
// masked prefixes of which no two share one; their Added and Displaced are ignored.
// The result keeps nodes, and each subscriber's prefixes and devices.
//
// An ID keeps its place. A new one takes a place that was already vacant in n, if
// there is one, so no place passes from one subscriber to another in one step.
func (n *Network) Next(nodes []Node, subscribers []Subscriber) *Network {
	old := n
	places, size := old.assign(subscribers)
	next := &Network{Generation: old.Generation + 1, Nodes: nodes, Subscribers: make([]Subscriber, size), ids: NewIDSet(len(subscribers))}
	for i := range old.Subscribers {
		next.Subscribers[i].Displaced = old.Subscribers[i].Displaced
	}
	for i, place := range places {
		s := subscribers[i]
		s.Added, s.Displaced = next.Generation, next.Subscribers[place].Displaced
		if before := old.at(place); !before.Vacant() {
			s.Added = before.Added
		}
		next.Subscribers[place] = s
		next.ids.Add(next.Subscribers, place)
	}
	if next.sameAddresses(old) {
		next.Addresses = old.Addresses
		return next
	}
	next.Addresses = lpm.New(next.prefixes)
	next.markDisplaced(old)
	return next
}

// assign gives each subscriber its place, and says how many places there then are.
func (n *Network) assign(subscribers []Subscriber) (places []Index, size int) {
	places, size = make([]Index, len(subscribers)), len(n.Subscribers)
	vacant := int(Unknown) + 1
	for i := range subscribers {
		place, known := n.ids.Find(n.Subscribers, subscribers[i].ID)
		if !known {
			for vacant < len(n.Subscribers) && !n.Subscribers[vacant].Vacant() {
				vacant++
			}
			place = Index(vacant)
			vacant++
			size = max(size, vacant)
		}
		places[i] = place
	}
	return places, size
}

var nobody Subscriber

// at treats a place past the end as vacant.
func (n *Network) at(place Index) *Subscriber {
	if int(place) >= len(n.Subscribers) {
		return &nobody
	}
	return &n.Subscribers[place]
}

func (n *Network) prefixes(yield func(netip.Prefix, lpm.Value) bool) {
	for i := range n.Subscribers {
		for _, prefix := range n.Subscribers[i].Prefixes {
			if !yield(prefix, Index(i)) {
				return
			}
		}
	}
}

func (n *Network) sameAddresses(old *Network) bool {
	for i := range n.Subscribers {
		if !slices.Equal(n.Subscribers[i].Prefixes, old.at(Index(i)).Prefixes) {
			return false
		}
	}
	return true
}

// markDisplaced finds every place that has lost an address. Neither table's answer can
// change except where a prefix begins or has just ended, so those addresses stand for all.
func (n *Network) markDisplaced(old *Network) {
	compare := func(address netip.Addr) {
		if was := old.Addresses.Lookup(address); was != n.Addresses.Lookup(address) {
			n.Subscribers[was].Displaced = n.Generation
		}
	}
	compareEdges := func(prefixes []netip.Prefix) {
		for _, prefix := range prefixes {
			compare(prefix.Addr())
			if after := lastAddress(prefix).Next(); after.IsValid() {
				compare(after)
			}
		}
	}
	for i := range n.Subscribers {
		now, before := n.Subscribers[i].Prefixes, old.at(Index(i)).Prefixes
		compareEdges(now)
		if !slices.Equal(now, before) {
			compareEdges(before)
		}
	}
}

func lastAddress(prefix netip.Prefix) netip.Addr {
	octets := prefix.Addr().As16()
	for i, hostBits := len(octets)-1, prefix.Addr().BitLen()-prefix.Bits(); hostBits > 0; i, hostBits = i-1, hostBits-8 {
		octets[i] |= 0xff >> max(8-hostBits, 0)
	}
	if prefix.Addr().Is4() {
		return netip.AddrFrom16(octets).Unmap()
	}
	return netip.AddrFrom16(octets)
}
