package billing

import (
	"cmp"
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"

	"github.com/remfwd/remfwd/internal/units"
)

// An ISP is made up, of any size. It has sites, towers under the sites, and subscribers dealt to the towers in turn.
// Subscribers are numbered from 0, and a first load gives number i the Index i+1.
type ISP struct {
	Subscribers int
	// Towers is 0 for a flat network. Each ten of them have a site.
	Towers int
	// TowerRate and SiteRate hold in both directions; 0 is the parent's.
	TowerRate, SiteRate units.Rate
	// Plan is everyone's rate in both directions, 100 Mbit/s unless set. A tenth is guaranteed.
	Plan units.Rate
}

const towersPerSite = 10

// ID returns a subscriber's circuit ID.
func ID(i int) string { return "c" + strconv.Itoa(i) }

// IPv4 returns a subscriber's address, counting up from 100.64.0.0.
func IPv4(i int) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, 100<<24|64<<16+uint32(i))))
}

// IPv6 returns a subscriber's /56, counting up from 2001:db8::.
func IPv6(i int) netip.Prefix {
	var octets [16]byte
	binary.BigEndian.PutUint64(octets[:], 0x2001_0db8<<32|uint64(i)<<8)
	return netip.PrefixFrom(netip.AddrFrom16(octets), 56)
}

// Tower returns the name of a subscriber's node, or nothing in a flat network.
func (n ISP) Tower(i int) string {
	if n.Towers == 0 {
		return ""
	}
	return "Tower " + strconv.Itoa(i%n.Towers)
}

// Rows yields the subscribers.
func (n ISP) Rows(yield func(Subscriber) bool) {
	plan := cmp.Or(n.Plan, 100*units.Mbit)
	least := max(plan/10, units.MinRate)
	for i := range n.Subscribers {
		if !yield(Subscriber{
			ID: ID(i), Name: strconv.Itoa(i) + " Mill Lane, Exampleton", Node: n.Tower(i),
			MAC:  net.HardwareAddr{2, 0, 0, byte(i >> 16), byte(i >> 8), byte(i)},
			IPv4: IPv4(i), IPv6: IPv6(i), Min: Rates{least, least}, Max: Rates{plan, plan},
		}) {
			return
		}
	}
}

// Sites returns the tree.
func (n ISP) Sites() Nodes {
	sites := Nodes{}
	for i := range n.Towers {
		site := "Site " + strconv.Itoa(i/towersPerSite)
		if i%towersPerSite == 0 {
			sites[site] = Node{Rates{n.SiteRate, n.SiteRate}, Nodes{}}
		}
		sites[site].Children[n.Tower(i)] = Node{Rates: Rates{n.TowerRate, n.TowerRate}}
	}
	return sites
}
