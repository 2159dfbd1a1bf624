package fib

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/remfwd/remfwd/internal/lpm"
)

// An index is the form of a table that workers read.
type index struct {
	prefixes *lpm.Table
	nextHops []NextHop // by value, less one
	built    int       // len(nextHops) when it was last built whole, which drops the unused ones
}

// Prefixes returns the table for lookups by the burst. [Table.NextHop] explains its values.
func (t *Table) Prefixes() *lpm.Table { return t.index.prefixes }

// NextHop returns what a value of [Table.Prefixes] stands for, or nil for 0.
func (t *Table) NextHop(value lpm.Value) *NextHop {
	if value == 0 {
		return nil
	}
	return &t.index.nextHops[value-1]
}

// Lookup returns the next hop of the longest prefix that holds addr, or nil.
// It takes no lock and allocates nothing.
func (t *Table) Lookup(addr netip.Addr) *NextHop { return t.NextHop(t.index.prefixes.Lookup(addr)) }

// reindex builds the index from nothing.
func (t *Table) reindex() {
	var x index
	x.prefixes = lpm.New(x.number(t.trie.AllSorted()))
	x.built = len(x.nextHops)
	t.index = x
}

// reindexAround brings the index up to date after one prefix came or went.
func (t *Table) reindexAround(changed netip.Prefix) {
	const spareNextHops = 256
	x := &t.index
	if len(x.nextHops) > 2*x.built+spareNextHops {
		t.reindex()
		return
	}
	x.nextHops = slices.Clip(x.nextHops) // older tables share it
	x.prefixes = x.prefixes.Update(changed, func(region netip.Prefix) iter.Seq2[netip.Prefix, lpm.Value] {
		return x.number(func(yield func(netip.Prefix, *entry) bool) {
			for _, part := range []iter.Seq2[netip.Prefix, *entry]{t.trie.Supernets(region), t.trie.Subnets(region)} {
				for prefix, e := range part {
					if !yield(prefix, e) {
						return
					}
				}
			}
		})
	})
}

// number yields each route with its next hop's value, and adds the next hops that x lacks.
func (x *index) number(routes iter.Seq2[netip.Prefix, *entry]) iter.Seq2[netip.Prefix, lpm.Value] {
	return func(yield func(netip.Prefix, lpm.Value) bool) {
		values := make(map[NextHop]lpm.Value, len(x.nextHops))
		for i, next := range x.nextHops {
			values[next] = lpm.Value(i + 1)
		}
		for prefix, e := range routes {
			value, known := values[e.NextHop]
			if !known {
				x.nextHops = append(x.nextHops, e.NextHop)
				value = lpm.Value(len(x.nextHops))
				values[e.NextHop] = value
			}
			if !yield(prefix, value) {
				return
			}
		}
	}
}
