// Package fib is the router's forwarding table: longest-prefix match over IPv4
// and IPv6, and routes in the text form of `ip route`.
//
// A Table never changes. Add and Delete return a new one that shares what it
// can with the old, so workers read a table without a lock while the next is
// being made, and a change that is refused leaves nothing behind.
package fib

import (
	"fmt"
	"iter"
	"net/netip"

	"github.com/gaissmai/bart"

	"github.com/remfwd/remfwd/internal/lpm"
)

// A Table holds at most one route for each prefix.
type Table struct {
	links []Link
	// The router's own addresses and its subnets' broadcast and anycast addresses are
	// among the routes as host routes, so that one lookup tells a worker all it needs.
	trie     *bart.Fast[*entry]
	reserved int // how many of those there are
	index    index
}

// An entry is a route without its prefix. A large table has few distinct ones.
type entry struct {
	NextHop
	origin Origin
	onLink bool
	metric uint32 // from a file, where it chooses among the lines for one prefix
}

func (e *entry) isRoute() bool { return e.Kind < Local }

// Len returns the number of routes, connected ones included.
func (t *Table) Len() int { return t.trie.Size() - t.reserved }

// All yields the routes in order of address and then length, IPv4 first.
func (t *Table) All() iter.Seq[Route] {
	return func(yield func(Route) bool) {
		for prefix, e := range t.trie.AllSorted() {
			if e.isRoute() && !yield(t.route(prefix, e)) {
				return
			}
		}
	}
}

func (t *Table) route(prefix netip.Prefix, e *entry) Route {
	r := Route{Prefix: prefix, Via: e.Via, OnLink: e.onLink, Kind: e.Kind, Origin: e.origin}
	if e.Kind == Unicast {
		r.Port = t.links[e.Port].Name
	}
	return r
}

// Add returns a table that also has all of routes, or says why one is refused.
func (t *Table) Add(routes ...Route) (*Table, error) {
	d := t.draft()
	for _, r := range routes {
		if err := d.add(r, 0); err != nil {
			return nil, fmt.Errorf("route %q: %w", r, err)
		}
	}
	return d.finish(), nil
}

// Delete returns a table without the route for exactly this prefix.
func (t *Table) Delete(prefix netip.Prefix) (*Table, error) {
	if err := checkPrefix(prefix); err != nil {
		return nil, err
	}
	e, ok := t.trie.Get(prefix)
	if !ok {
		return nil, fmt.Errorf("there is no route for %s: give a prefix as 'ctl route list' shows it", prefix)
	}
	if e.origin == Connected {
		return nil, fmt.Errorf("%s comes from an address of port %s: change port.%[2]s.addresses to remove it",
			prefix, t.links[e.Port].Name)
	}
	next := *t
	next.trie = t.trie.DeletePersist(prefix)
	next.reindexAround(prefix)
	return &next, nil
}

// fewRoutes is how many routes a draft adds by copying only the path to each.
// After that it copies the whole trie once, and inserts in place.
const fewRoutes = 256

// A draft is a table that is still being added to, and that nobody else reads.
type draft struct {
	Table
	entries  map[entry]*entry
	inserted int
	last     netip.Prefix // inserted
}

func (t *Table) draft() *draft { return &draft{Table: *t, entries: map[entry]*entry{}} }

func (d *draft) finish() *Table {
	t := d.Table
	if d.inserted == 1 {
		t.reindexAround(d.last)
	} else if d.inserted > 1 {
		t.reindex()
	}
	return &t
}

func (d *draft) add(r Route, metric uint32) error {
	e, err := d.resolve(r)
	if err != nil {
		return err
	}
	e.metric = metric
	old, taken := d.trie.Get(r.Prefix)
	switch {
	case !taken && d.trie.Size() >= lpm.MaxPrefixes:
		return fmt.Errorf("the table is full at %d routes: merge or remove some", d.Len())
	case !taken:
	case old.Kind == Anycast: // a host route says that another machine has the address
		d.reserved--
	case !old.isRoute():
		return fmt.Errorf("%s is a %s address of port %s: leave the route out",
			r.Prefix.Addr(), old.Kind, d.links[old.Port].Name)
	case old.origin == Connected:
		return fmt.Errorf("%s is connected to port %s: leave the route out, or use a longer prefix",
			r.Prefix, d.links[old.Port].Name)
	case old.origin != File || e.origin != File || old.metric == metric:
		return fmt.Errorf("%s already has the route %q: a prefix takes one, so remove that first",
			r.Prefix, d.route(r.Prefix, old))
	case old.metric < metric:
		return nil
	}
	d.insert(r.Prefix, d.share(e))
	return nil
}

func (d *draft) share(e entry) *entry {
	shared := d.entries[e]
	if shared == nil {
		shared = new(e)
		d.entries[e] = shared
	}
	return shared
}

func (d *draft) insert(prefix netip.Prefix, e *entry) {
	d.inserted++
	d.last = prefix
	if d.inserted < fewRoutes {
		d.trie = d.trie.InsertPersist(prefix, e)
		return
	}
	if d.inserted == fewRoutes {
		d.trie = d.trie.Clone()
	}
	d.trie.Insert(prefix, e)
}
