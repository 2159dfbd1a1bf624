// Package lpm finds the longest prefix that holds an address, a burst at a time.
//
// Each family has a trie, compressed in both level and path, in one array without
// pointers (trie.go). A node is as wide as its prefixes can fill (build.go). So a
// full Internet table or a dense pool of addresses takes one read for most
// addresses, and memory is in proportion to the prefixes however they lie.
package lpm

import (
	"iter"
	"net/netip"
)

// A Value is what a prefix stands for, from 1 to MaxValue. 0 means that none matched.
type Value uint32

// MaxValue is the greatest Value.
const MaxValue Value = 1<<31 - 1

// MaxPrefixes is how many prefixes a table is sure to hold. Callers must refuse more.
const MaxPrefixes = 1 << 24

// A Table never changes, so any number of workers may read it. No lookup locks or allocates.
// The zero Table is empty.
type Table struct{ v4, v6 trie }

// New builds a table from masked prefixes, in any order. Of equal ones the last counts.
func New(entries iter.Seq2[netip.Prefix, Value]) *Table {
	v4, v6 := collect(entries)
	return &Table{newTrie(v4), newTrie(v6)}
}

// Bytes returns the memory that the table holds.
func (t *Table) Bytes() int { return 4 * (cap(t.v4.words) + cap(t.v6.words)) }

// Lookup returns the value for one address.
func (t *Table) Lookup(address netip.Addr) Value {
	if !address.IsValid() {
		return 0
	}
	return t.family(address).lookup(keyOf(address))
}

func (t *Table) family(address netip.Addr) *trie {
	if address.Is4() {
		return &t.v4
	}
	return &t.v6
}
