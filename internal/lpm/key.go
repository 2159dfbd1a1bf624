package lpm

import (
	"cmp"
	"encoding/binary"
	"iter"
	"math/bits"
	"net/netip"
	"slices"
)

// A key is an address of either family, from the top bit down. Bits count from there.
type key struct{ high, low uint64 }

func key4(address uint32) key { return key{high: uint64(address) << 32} }

func key6(address *[16]byte) key {
	return key{binary.BigEndian.Uint64(address[:8]), binary.BigEndian.Uint64(address[8:])}
}

func keyOf(address netip.Addr) key {
	bytes := address.As16()
	if address.Is4() {
		return key4(binary.BigEndian.Uint32(bytes[12:]))
	}
	return key6(&bytes)
}

// field returns width bits, from 1 to 32, that begin at bit start.
func (k key) field(start, width uint) uint {
	if start >= 64 {
		k = key{high: k.low}
	}
	return uint((k.high<<(start&63) | k.low>>1>>(^start&63)) >> (-width & 63))
}

// shared returns how many leading bits are the same in both keys.
func (k key) shared(other key) uint {
	if k.high != other.high {
		return uint(bits.LeadingZeros64(k.high ^ other.high))
	}
	return 64 + uint(bits.LeadingZeros64(k.low^other.low))
}

// An entry is a prefix and its value.
type entry struct {
	key
	length uint
	value  Value
	order  uint32 // of arrival
}

// collect returns each family's entries, each prefix once and before those inside it.
func collect(entries iter.Seq2[netip.Prefix, Value]) (v4, v6 []entry) {
	for prefix, value := range entries {
		if !prefix.IsValid() {
			continue
		}
		list := &v6
		if prefix.Addr().Is4() {
			list = &v4
		}
		if len(*list) == cap(*list) { // append would copy a long list five times over
			*list = slices.Grow(*list, len(*list))
		}
		*list = append(*list, entry{keyOf(prefix.Masked().Addr()), uint(prefix.Bits()), value & MaxValue, uint32(len(*list))})
	}
	return sorted(v4), sorted(v6)
}

func sorted(entries []entry) []entry {
	slices.SortFunc(entries, func(a, b entry) int {
		if a.high != b.high {
			return cmp.Compare(a.high, b.high)
		}
		return cmp.Or(cmp.Compare(a.low, b.low), cmp.Compare(a.length, b.length), cmp.Compare(b.order, a.order))
	})
	return slices.CompactFunc(entries, func(a, b entry) bool { return a.key == b.key && a.length == b.length })
}
