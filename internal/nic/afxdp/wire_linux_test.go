package afxdp

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/pool"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
)

const patience = 30 * time.Second

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A wire is a namespace with the veth pair a and b, and one worker's memory.
type wire struct {
	*lab.Namespace
	t      *testing.T
	memory *Memory
	burst  [dataplane.BurstSize]*packet.Frame
}

// newWire checks at the end, when the ports have closed, that no frame leaked.
func newWire(t *testing.T, mtu, queues int) *wire {
	t.Helper()
	frames, err := pool.New(pool.Options{Frames: 3 * FramesHeld(queues, 1), MaxFrame: mtu + 18})
	must(t, err)
	t.Cleanup(func() {
		if frames.InUse() != 0 {
			t.Errorf("%d frames leaked", frames.InUse())
		}
		must(t, frames.Close())
	})
	w := &wire{Namespace: labtest.Namespace(t), t: t, memory: NewMemory(frames)}
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU, attrs.NumRxQueues, attrs.NumTxQueues = "a", mtu, queues, queues
	pair := netlink.NewVeth(attrs)
	pair.PeerName = "b"
	must(t, w.Do(func() error { return netlink.LinkAdd(pair) }))
	must(t, w.SetUp("a", true))
	must(t, w.SetUp("b", true))
	must(t, w.AwaitCarrier("a"))
	must(t, w.AwaitCarrier("b"))
	return w
}

// A port is a Device under test, with worker 0's queues.
type port struct {
	*Device
	*wire
	rx dataplane.Receiver
	tx dataplane.Sender
}

func (w *wire) open(name string, adjust ...func(*Interface)) *port {
	w.t.Helper()
	p := &port{wire: w}
	must(w.t, w.Do(func() error {
		found, err := Probe(name)
		if err != nil {
			return err
		}
		for _, f := range adjust {
			f(found)
		}
		p.Device, err = Open(Options{Interface: found, Memories: []*Memory{w.memory}})
		return err
	}))
	w.t.Cleanup(func() { must(w.t, p.Close()) })
	p.rx, p.tx = p.Queues(0)
	return p
}

// ethernet returns a frame whose every part differs from the others and from other frames.
func ethernet(length, number int, tags ...byte) []byte {
	frame := append(append([]byte{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1}, tags...), 0x88, 0xb5)
	for len(frame) < length {
		frame = binary.BigEndian.AppendUint32(frame, uint32(number<<16+len(frame)))
	}
	return frame[:length]
}

// offer makes one call to Send with copies of a frame, and returns how many it took.
func (p *port) offer(data []byte, copies int) int {
	burst := p.burst[:copies]
	for i := range burst {
		burst[i] = p.memory.pool.Alloc(len(data))
		copy(burst[i].Bytes(), data)
	}
	n := p.tx.Send(burst)
	p.memory.pool.Free(burst[n:])
	return n
}

// discard frees all that waits, and returns how many frames that was.
func (p *port) discard() (total int) {
	for n := p.rx.Receive(p.burst[:]); n > 0; n = p.rx.Receive(p.burst[:]) {
		p.memory.pool.Free(p.burst[:n])
		total += n
	}
	return total
}

// expect returns the next frame to arrive, which must be the given one.
func (p *port) expect(want []byte) *packet.Frame {
	p.t.Helper()
	eventually(p.t, "a frame", func() bool { return p.rx.Receive(p.burst[:1]) == 1 })
	if got := p.burst[0].Bytes(); !bytes.Equal(got, want) {
		p.t.Fatalf("got %d bytes starting % .24x, want %d starting % .24x", len(got), got, len(want), want)
	}
	return p.burst[0]
}

func (p *port) status() dataplane.DeviceStatus {
	p.t.Helper()
	status, err := p.Status()
	must(p.t, err)
	return status
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}
