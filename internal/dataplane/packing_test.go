package dataplane

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc/kinds"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A bufferPool has whole buffers, and takes back nothing but its own, once each.
type bufferPool struct {
	t    *testing.T
	free []*packet.Frame
	out  map[*packet.Frame]bool
	most int // out at a time
}

func newBufferPool(t *testing.T, size int) *bufferPool {
	p := &bufferPool{t: t, out: map[*packet.Frame]bool{}}
	for range size {
		f := new(packet.Frame)
		f.Attach(make([]byte, 128), 128)
		p.free = append(p.free, f)
	}
	return p
}

func (p *bufferPool) Alloc(n int) *packet.Frame {
	f := p.free[len(p.free)-1]
	p.free, p.out[f] = p.free[:len(p.free)-1], true
	p.most = max(p.most, len(p.out))
	f.Resize(n)
	return f
}

func (p *bufferPool) Free(frames []*packet.Frame) {
	for _, f := range frames {
		if !p.out[f] {
			p.t.Fatal("the pool got a frame twice, or one that is not its own")
		}
		delete(p.out, f)
		p.free = append(p.free, f)
	}
}

// A packingPool lets lanes pack.
type packingPool struct {
	*bufferPool
	dry bool
}

func (p *packingPool) AllocAll(frames []*packet.Frame) bool {
	for i := 0; i < len(frames) && !p.dry; i++ {
		frames[i] = p.Alloc(0)
	}
	return !p.dry
}

type senderFunc func([]*packet.Frame) int

func (f senderFunc) Send(frames []*packet.Frame) int { return f(frames) }

// floodShortFrames returns a checksum of each frame that leaves. Nine in ten are short enough to pack.
func floodShortFrames(s qdisc.Settings, buffers *bufferPool, pool Freer, eachTurn func(time.Duration)) (sums []uint32) {
	const capacity = 4000
	p := newPort("out", s, DeviceStatus{Up: true}, liveBurstAllowance, capacity, 1)
	l := p.addLane(senderFunc(func(frames []*packet.Frame) int {
		for _, f := range frames {
			sums = append(sums, crc32.ChecksumIEEE(f.Bytes()))
		}
		buffers.Free(frames)
		return len(frames)
	}), pool, capacity, 1)
	random, header := rand.New(rand.NewPCG(1, 2)), testPacket{}.bytes()[:testIDOffset]
	for now := time.Duration(0); now < 300*time.Millisecond; now += 500 * time.Microsecond {
		burst := make([]*packet.Frame, 1+random.IntN(BurstSize))
		for i := range burst {
			burst[i] = buffers.Alloc(42 + random.IntN(50))
			data := burst[i].Bytes()
			for at := copy(data, header); at < len(data); at++ {
				data[at] = byte(random.Uint32())
			}
			ip := data[packet.EthernetLen:]
			ip[1], ip[8] = byte(random.IntN(4)), byte(50+random.IntN(10))
			binary.BigEndian.PutUint16(ip[14:], uint16(random.IntN(20)))
		}
		eachTurn(now)
		l.enqueue(burst, now)
		l.dequeue(now)
		if l.publish(); now >= p.nextTick {
			p.tick(now)
		}
	}
	l.abandon()
	return sums
}

func packedSettings(algorithm qdisc.Algorithm) qdisc.Settings {
	s := testSettings(algorithm, 40*units.Mbit)
	s.Limit, s.RED.Min, s.RED.Max, s.REM.Target = units.Packets(3500), units.Packets(1500), units.Packets(3400), units.Packets(1500)
	s.DDRED.Window = 50
	return s
}

func TestPackedQueuesSendTheSameBytes(t *testing.T) {
	cases := map[string]qdisc.Settings{}
	for _, algorithm := range kinds.Algorithms() {
		cases[string(algorithm)] = packedSettings(algorithm)
	}
	dual, flows := packedSettings("rem"), packedSettings("codel")
	dual.L4S, flows.Isolation = true, qdisc.IsolateSources
	cases["dual"], cases["hosts"] = dual, flows
	for name, s := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			plain, packed := newBufferPool(t, 5000), newBufferPool(t, 5000)
			want := floodShortFrames(s, plain, plain, func(time.Duration) {})
			got := floodShortFrames(s, packed, &packingPool{bufferPool: packed}, func(time.Duration) {})
			if !slices.Equal(got, want) || len(want) < 20_000 {
				t.Errorf("%d frames left, and %d without packing; they must be the same", len(got), len(want))
			}
			if len(packed.out) > 0 || plain.most > 2500 && packed.most > 1700 {
				t.Errorf("%d buffers leaked; at most %d were in use, and %d without packing", len(packed.out), packed.most, plain.most)
			}
		})
	}
}

func TestAnEmptyPoolOnlyDelaysPackedFrames(t *testing.T) {
	buffers := newBufferPool(t, 5000)
	pool, s := &packingPool{bufferPool: buffers}, packedSettings("droptail")
	sums := floodShortFrames(s, buffers, pool, func(now time.Duration) { pool.dry = now > 100*time.Millisecond && now < 200*time.Millisecond })
	// 40 Mbit/s for 0.3 s, in frames of 66.5 bytes.
	if want := 22_556; len(sums) < want*99/100 || len(buffers.out) > 0 {
		t.Error(fmt.Sprint(len(sums), " frames left, want ", want, "; ", len(buffers.out), " buffers leaked"))
	}
}
