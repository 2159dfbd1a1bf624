package pool

import (
	"bytes"
	"os"
	"slices"
	"testing"
	"unsafe"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

var _ dataplane.Pool = (*Pool)(nil)

func open(t *testing.T, o Options) *Pool {
	t.Helper()
	p, err := New(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := p.Close(); err != nil {
			t.Error(err)
		}
	})
	return p
}

func address(b []byte) int { return int(uintptr(unsafe.Pointer(&b[0]))) }

func TestFramesNeverOverlapAndAllComeBack(t *testing.T) {
	const perClass, longestSmall, longest = 8, 1792, 9018
	testenv.Property(t, func(rt *rapid.T) {
		p := open(t, Options{Frames: perClass, MaxFrame: longest})
		var held []*packet.Frame
		contents, out := map[*packet.Frame][]byte{}, map[bool]int{}
		for step := range 100 {
			if len(held) > 0 && rapid.IntRange(0, 2).Draw(rt, "action") == 0 {
				i := rapid.IntRange(0, len(held)-1).Draw(rt, "victim")
				if !bytes.Equal(held[i].Bytes(), contents[held[i]]) {
					rt.Fatal("another frame overwrote this one")
				}
				out[held[i].WireLen() > longestSmall]--
				p.Free(held[i : i+1])
				held = slices.Delete(held, i, i+1)
				continue
			}
			n := rapid.SampledFrom([]int{1, 60, longestSmall, longestSmall + 1, longest}).Draw(rt, "length")
			f := p.Alloc(n)
			if (f == nil) != (out[n > longestSmall] == perClass) {
				rt.Fatalf("Alloc(%d) = %p with %v out", n, f, out)
			}
			if f != nil {
				contents[f] = bytes.Repeat([]byte{byte(step)}, n)
				copy(f.Bytes(), contents[f])
				held = append(held, f)
				out[n > longestSmall]++
			}
		}
		if p.InUse() != len(held) {
			rt.Fatalf("%d in use, want %d", p.InUse(), len(held))
		}
		if p.Free(held); p.InUse() != 0 {
			rt.Fatalf("%d in use after all were freed", p.InUse())
		}
	})
}

func TestLayoutSuitsAUMEM(t *testing.T) {
	p := open(t, Options{Frames: 4, MaxFrame: 9018})
	if address(p.region)%os.Getpagesize() != 0 {
		t.Error("the region is not page-aligned")
	}
	for _, n := range []int{60, 9018, 1514, 9018} {
		offset := address(p.Alloc(n).Bytes()) - address(p.region)
		if offset%2048 != 256 || offset+n > len(p.region) {
			t.Errorf("a frame of %d bytes lies at offset %d of %d", n, offset, len(p.region))
		}
	}
}

func TestLastFreedIsNextOutWithoutAllocating(t *testing.T) {
	p := open(t, Options{Frames: 8, MaxFrame: 1518})
	frames := []*packet.Frame{p.Alloc(60), p.Alloc(60)}
	allocs := testing.AllocsPerRun(10, func() {
		p.Free(frames)
		if p.Alloc(60) != frames[1] || p.Alloc(60) != frames[0] {
			t.Fatal("frames came out in another order")
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations, want none", allocs)
	}
}

func TestRefusals(t *testing.T) {
	for _, o := range []Options{{0, 1518}, {MaxFrames + 1, 1518}, {8, 0}, {8, 65536}} {
		if _, err := New(o); err == nil {
			t.Errorf("New(%+v) succeeded", o)
		}
	}
	for maxFrame, n := range map[int]int{60: -1, 1518: 1793, 9018: 10240, 65535: 65536} {
		if open(t, Options{Frames: 8, MaxFrame: maxFrame}).Alloc(n) != nil {
			t.Errorf("a pool for %d bytes gave a frame of %d", maxFrame, n)
		}
	}
}
