// Package lpm finds the longest prefix that holds an address, a burst at a time.
package lpm

import (
	"encoding/binary"
	"iter"
	"net/netip"

	"github.com/gaissmai/bart"
)

// A Value is what a prefix stands for, from 1 to MaxValue. 0 means that none matched.
type Value uint32

// MaxValue is the greatest Value.
const MaxValue Value = 1<<31 - 1

// A Table never changes, so any number of workers may read it. No lookup locks or allocates.
type Table struct{ trie bart.Fast[Value] }

// New builds a table from masked prefixes, in any order. Of equal ones the last counts.
func New(entries iter.Seq2[netip.Prefix, Value]) *Table {
	t := new(Table)
	for prefix, value := range entries {
		t.trie.Insert(prefix, value)
	}
	return t
}

// Lookup returns the value for one address.
func (t *Table) Lookup(address netip.Addr) Value {
	value, _ := t.trie.Lookup(address)
	return value
}

// Lookup4 sets a value for each IPv4 address, given as a number.
func (t *Table) Lookup4(addresses []uint32, values []Value) {
	for i, number := range addresses {
		var address [4]byte
		binary.BigEndian.PutUint32(address[:], number)
		values[i] = t.Lookup(netip.AddrFrom4(address))
	}
}

// Lookup6 sets a value for each IPv6 address.
func (t *Table) Lookup6(addresses [][16]byte, values []Value) {
	for i, address := range addresses {
		values[i] = t.Lookup(netip.AddrFrom16(address))
	}
}
