package stack

import (
	"cmp"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
)

// publishGap spaces snapshots out, since each copies the table. Meanwhile the
// packets for a new neighbour still get through, by way of Forward.
const publishGap = 10 * time.Millisecond

// Neighbors is an unchanging snapshot of the known MAC addresses.
type Neighbors struct{ ports []portBindings }

// Each family has its own map because short keys hash faster.
type portBindings struct {
	ipv4 map[[4]byte]binding
	ipv6 map[[16]byte]binding
}

type binding struct {
	mac  packet.MAC
	used *atomic.Bool
}

// Find returns the MAC address of addr on port, and notes that it is in use.
// It neither locks nor allocates, and the nil snapshot is empty.
func (n *Neighbors) Find(port int, addr netip.Addr) (packet.MAC, bool) {
	if n == nil {
		return packet.MAC{}, false
	}
	var b binding
	if addr.Is4() {
		b = n.ports[port].ipv4[addr.As4()]
	} else {
		b = n.ports[port].ipv6[addr.As16()]
	}
	if b.used == nil {
		return packet.MAC{}, false
	}
	if !b.used.Load() { // a store for every packet would bounce the line between cores
		b.used.Store(true)
	}
	return b.mac, true
}

func (s *Stack) publish() {
	if !s.changed || s.now < s.nextPublish {
		return
	}
	s.changed, s.nextPublish = false, s.now+publishGap
	ports := make([]portBindings, len(s.links))
	for i := range ports {
		ports[i] = portBindings{map[[4]byte]binding{}, map[[16]byte]binding{}}
	}
	for _, n := range s.neighbors {
		switch b := (binding{n.mac, &n.used}); {
		case n.state == incomplete:
		case n.addr.Is4():
			ports[n.port].ipv4[n.addr.As4()] = b
		default:
			ports[n.port].ipv6[n.addr.As16()] = b
		}
	}
	s.host.Publish(&Neighbors{ports})
}

// An Entry describes one neighbour to an operator.
type Entry struct {
	Port       string     `json:"port"`
	Address    netip.Addr `json:"address"`
	MAC        string     `json:"mac"`         // empty while incomplete
	State      string     `json:"state"`       // incomplete, reachable, stale, probe or static
	AgeSeconds float64    `json:"age_seconds"` // since it was learned, confirmed or first asked for
}

// List returns the table, sorted by port name and address.
func (s *Stack) List(now time.Duration) []Entry {
	entries := make([]Entry, 0, len(s.neighbors))
	for _, n := range s.neighbors {
		entry := Entry{Port: s.links[n.port].Name, Address: n.addr, State: string(n.state)}
		if n.state != incomplete {
			entry.MAC = n.mac.String()
		}
		if n.state != static {
			entry.AgeSeconds = (now - n.updated).Seconds()
		}
		entries = append(entries, entry)
	}
	slices.SortFunc(entries, func(a, b Entry) int {
		return cmp.Or(cmp.Compare(a.Port, b.Port), a.Address.Compare(b.Address))
	})
	return entries
}
