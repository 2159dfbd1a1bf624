package lpm

import (
	"encoding/binary"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

// An oracle tries every length in turn.
type oracle map[netip.Prefix]Value

func (o oracle) lookup(address netip.Addr) Value {
	for length := address.BitLen(); length >= 0; length-- {
		if value, ok := o[netip.PrefixFrom(address, length).Masked()]; ok {
			return value
		}
	}
	return 0
}

func (o oracle) overlapping(region netip.Prefix) iter.Seq2[netip.Prefix, Value] {
	return func(yield func(netip.Prefix, Value) bool) {
		for prefix, value := range o {
			if prefix.Overlaps(region) && !yield(prefix, value) {
				return
			}
		}
	}
}

// near returns an address that has the first bits of base, and random ones after them.
func near(r *rand.Rand, base netip.Addr, bits int) netip.Addr {
	bytes := base.AsSlice()
	for i := bits / 8; i < len(bytes); i++ {
		bytes[i] ^= byte(r.Uint32()) >> max(0, bits-8*i)
	}
	address, _ := netip.AddrFromSlice(bytes)
	return address
}

// grower returns a source of prefixes that nest in, and branch from, its earlier ones.
func grower(r *rand.Rand) func() netip.Prefix {
	bases := []netip.Addr{near(r, netip.IPv4Unspecified(), 0), near(r, netip.IPv6Unspecified(), 0)}
	fixed := r.Float64() * float64(r.IntN(2)) // the part of each address that all share
	return func() netip.Prefix {
		base := bases[r.IntN(len(bases))]
		least := int(fixed * float64(base.BitLen()))
		length := func() int { return least + r.IntN(base.BitLen()+1-least) }
		prefix := netip.PrefixFrom(near(r, base, length()), max(length(), length())).Masked()
		if r.IntN(50) == 0 {
			prefix = netip.PrefixFrom(base, r.IntN(3)).Masked()
		}
		bases = append(bases, prefix.Addr())
		return prefix
	}
}

// check compares all three lookups with the oracle, in and around prefixes.
func check(t *testing.T, r *rand.Rand, table *Table, want oracle, prefixes []netip.Prefix) {
	t.Helper()
	var v4 []uint32
	var v6 [][16]byte
	var want4, want6 []Value
	for _, p := range prefixes {
		first := p.Addr()
		for _, a := range []netip.Addr{first, first.Prev(), near(r, first, p.Bits()), near(r, first, r.IntN(p.Bits()+1))} {
			value := want.lookup(a)
			if got := table.Lookup(a); got != value {
				t.Fatalf("%s has value %d, want %d", a, got, value)
			}
			if a.Is4() {
				v4, want4 = append(v4, binary.BigEndian.Uint32(a.AsSlice())), append(want4, value)
			} else if a.Is6() {
				v6, want6 = append(v6, a.As16()), append(want6, value)
			}
		}
	}
	got4, got6 := slices.Repeat([]Value{7}, len(v4)), slices.Repeat([]Value{7}, len(v6))
	table.Lookup4(v4, got4)
	table.Lookup6(v6, got6)
	if !slices.Equal(got4, want4) || !slices.Equal(got6, want6) {
		t.Fatalf("a burst gave\n%v %v, want\n%v %v", got4, got6, want4, want6)
	}
}

func TestLookupsFindTheLongestPrefix(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 1))
		grow, want := grower(r), oracle{}
		prefixes := []netip.Prefix{grow(), grow()} // not in the table
		table := New(func(yield func(netip.Prefix, Value) bool) {
			for range r.IntN(2 << (seed % 11)) {
				prefix, value := grow(), MaxValue-Value(r.Uint32N(uint32(MaxValue)))
				want[prefix], prefixes = value, append(prefixes, prefix)
				yield(prefix, value)
			}
		})
		check(t, r, table, want, prefixes)

		v4, v6 := collect(maps.All(want))
		narrow := &Table{narrowTrie(v4), narrowTrie(v6)}
		check(t, r, narrow, want, prefixes[:min(len(prefixes), 50)])
	}
}

func narrowTrie(entries []entry) trie {
	b := builder{words: make([]word, 20*len(entries)+unit), narrow: true}
	return trie{root: b.root(entries), words: b.words}
}

func TestUpdateChangesOnlyTheNewTable(t *testing.T) {
	for seed := range uint64(30) {
		r := rand.New(rand.NewPCG(seed, 2))
		grow, want, table := grower(r), oracle{}, new(Table)
		var prefixes []netip.Prefix
		for step := range 300 {
			old, wantOld, prefix := table, maps.Clone(want), grow()
			if step > 0 && r.IntN(3) == 0 {
				prefix = prefixes[r.IntN(step)]
				delete(want, prefix)
			} else {
				want[prefix] = Value(step + 1)
			}
			table, prefixes = table.Update(prefix, want.overlapping), append(prefixes, prefix)
			some := []netip.Prefix{prefix, prefix, prefixes[r.IntN(step+1)]}
			check(t, r, table, want, some)
			check(t, r, old, wantOld, some[:1])
		}
		check(t, r, table, want, prefixes)
		if whole := New(maps.All(want)).Bytes(); table.Bytes() > 3*whole {
			t.Errorf("updates left %d bytes, where %d do", table.Bytes(), whole)
		}
	}
}

// A shape makes the ith prefix of a kind of table.
type shape struct {
	name   string
	prefix func(r *rand.Rand, i int) netip.Prefix
}

func scattered(block string, lengths ...int) shape {
	base := netip.MustParsePrefix(block)
	return shape{fmt.Sprint(base.Addr(), lengths), func(r *rand.Rand, _ int) netip.Prefix {
		return netip.PrefixFrom(near(r, base.Addr(), base.Bits()), lengths[r.IntN(len(lengths))]).Masked()
	}}
}

var shapes = []shape{
	{"pool", func(_ *rand.Rand, i int) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{100, 64 + byte(i>>16), byte(i >> 8), byte(i)}), 32)
	}},
	{"pool6", func(_ *rand.Rand, i int) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, byte(i >> 16), byte(i >> 8), byte(i)}), 56)
	}},
	scattered("10.0.0.0/8", 32),
	scattered("0.0.0.0/0", 32),
	scattered("0.0.0.0/0", 24, 24, 24, 24, 24, 24, 23, 22, 21, 19),
	scattered("2001:db8::/32", 56, 64, 128),
	scattered("2000::/3", 48, 48, 48, 44, 40, 32, 29),
	scattered("::/0", 128),
}

func (s shape) table(n int) (*Table, []netip.Prefix) {
	r, prefixes := rand.New(rand.NewPCG(3, 3)), make([]netip.Prefix, n)
	for i := range prefixes {
		prefixes[i] = s.prefix(r, i)
	}
	return New(numbered(prefixes)), prefixes
}

func numbered(prefixes []netip.Prefix) iter.Seq2[netip.Prefix, Value] {
	return func(yield func(netip.Prefix, Value) bool) {
		for i, prefix := range prefixes {
			if !yield(prefix, Value(i+1)) {
				return
			}
		}
	}
}

func TestMemoryIsInProportion(t *testing.T) {
	for _, s := range shapes {
		for _, n := range []int{1, 10, 1000, 100_000} {
			table, prefixes := s.table(n)
			if table.Bytes() > 200*n {
				t.Errorf("%d prefixes of %s take %d bytes", n, s.name, table.Bytes())
			}
			check(t, rand.New(rand.NewPCG(4, 4)), table, maps.Collect(numbered(prefixes)), prefixes[:min(n, 300)])
		}
	}
}

func TestLookupsDoNotAllocate(t *testing.T) {
	table, _ := shapes[3].table(1000)
	v4, v6, values := make([]uint32, 100), make([][16]byte, 100), make([]Value, 100)
	for i := range v4 {
		v4[i] = uint32(i) << 25
	}
	if n := testing.AllocsPerRun(10, func() { table.Lookup4(v4, values); table.Lookup6(v6, values) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// BenchmarkLookup reports the time for one address in a random prefix, in bursts of 64.
func BenchmarkLookup(b *testing.B) {
	for _, n := range []int{10_000, 100_000, 1_000_000} {
		for _, s := range shapes {
			b.Run(fmt.Sprint(n, "/", s.name), func(b *testing.B) {
				table, prefixes := s.table(n)
				const count = 1 << 20
				r, v4, v6 := rand.New(rand.NewPCG(5, 5)), make([]uint32, count), make([][16]byte, count)
				for i := range count {
					p := prefixes[r.IntN(n)]
					v6[i] = near(r, p.Addr(), p.Bits()).As16()
					v4[i] = binary.BigEndian.Uint32(v6[i][12:])
				}
				var values [64]Value
				b.ResetTimer()
				for i := 0; i < b.N; i += len(values) {
					if prefixes[0].Addr().Is4() {
						table.Lookup4(v4[i%count:][:len(values)], values[:])
					} else {
						table.Lookup6(v6[i%count:][:len(values)], values[:])
					}
				}
				b.ReportMetric(float64(table.Bytes())/float64(n), "B/prefix")
			})
		}
	}
}

func BenchmarkNew(b *testing.B) {
	for _, n := range []int{100_000, 2_000_000} {
		for _, s := range shapes {
			b.Run(fmt.Sprint(n, "/", s.name), func(b *testing.B) {
				table, prefixes := s.table(n)
				for b.Loop() {
					New(numbered(prefixes))
				}
				b.ReportMetric(float64(table.Bytes())/1e6, "MB")
			})
		}
	}
}
