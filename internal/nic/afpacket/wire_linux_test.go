package afpacket

import (
	"bytes"
	"cmp"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/pool"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
)

const patience = 10 * time.Second

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newWire returns a namespace that holds the veth pair a and b.
func newWire(t *testing.T, o lab.LinkOptions) *lab.Namespace {
	t.Helper()
	n := labtest.Namespace(t)
	must(t, lab.Connect(lab.End{Namespace: n, Interface: "a"}, lab.End{Namespace: n, Interface: "b"}, o))
	return n
}

// A port is a Device under test. Its methods act as worker 0.
type port struct {
	*Device
	t     *testing.T
	pools []*pool.Pool
	logs  *observer.ObservedLogs
}

// openPort opens an interface, and checks at the end that no frame leaked.
func openPort(t *testing.T, n *lab.Namespace, iface string, workers int, joining ...Joining) *port {
	t.Helper()
	core, logs := observer.New(zap.WarnLevel)
	p, o := &port{t: t, logs: logs}, Options{Interface: iface, Log: zap.New(core), Joining: cmp.Or(joining...)}
	for range workers {
		frames, err := pool.New(pool.Options{Frames: 128, MaxFrame: 9018})
		must(t, err)
		p.pools, o.Pools = append(p.pools, frames), append(o.Pools, frames)
		t.Cleanup(func() {
			if frames.InUse() != 0 {
				t.Errorf("%s leaked %d frames", iface, frames.InUse())
			}
			must(t, frames.Close())
		})
	}
	must(t, n.Do(func() (err error) { p.Device, err = Open(o); return err }))
	t.Cleanup(func() { must(t, p.Close()) })
	return p
}

// ethernet returns a frame of the given length: addresses, then tags, then an
// experimental EtherType and the fill byte.
func ethernet(length int, fill byte, tags ...byte) []byte {
	header := append(append([]byte{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1}, tags...), 0x88, 0xb5)
	return append(header, bytes.Repeat([]byte{fill}, length)...)[:length]
}

// offer makes one call to Send, and returns how many frames it took.
func (p *port) offer(frames ...[]byte) int {
	var burst []*packet.Frame
	for _, data := range frames {
		f := p.pools[0].Alloc(len(data))
		copy(f.Bytes(), data)
		burst = append(burst, f)
	}
	_, tx := p.Queues(0)
	n := tx.Send(burst)
	p.pools[0].Free(burst[n:])
	return n
}

func (p *port) send(frames ...[]byte) {
	p.t.Helper()
	eventually(p.t, "Send to take the frames", func() bool {
		frames = frames[p.offer(frames...):]
		return len(frames) == 0
	})
}

// drain returns all that waits for a worker.
func (p *port) drain(worker int) (frames [][]byte) {
	rx, _ := p.Queues(worker)
	var burst [dataplane.BurstSize]*packet.Frame
	for n := rx.Receive(burst[:]); n > 0; n = rx.Receive(burst[:]) {
		for _, f := range burst[:n] {
			frames = append(frames, bytes.Clone(f.Bytes()))
		}
		p.pools[worker].Free(burst[:n])
	}
	return frames
}

// expect requires that exactly these frames arrive, in order.
func (p *port) expect(want ...[]byte) {
	p.t.Helper()
	var got [][]byte
	eventually(p.t, "frames to arrive", func() bool {
		got = append(got, p.drain(0)...)
		return len(got) >= len(want)
	})
	for i := range got {
		if i >= len(want) || !bytes.Equal(got[i], want[i]) {
			p.t.Fatalf("frame %d is unexpected: %d bytes, starting % .24x", i, len(got[i]), got[i])
		}
	}
}

func (p *port) status() dataplane.DeviceStatus {
	p.t.Helper()
	status, err := p.Status()
	must(p.t, err)
	return status
}

// wouldWake reports whether a sleeping worker's poll would return.
func (p *port) wouldWake() bool {
	rx, _ := p.Queues(0)
	n, _ := unix.Poll([]unix.PollFd{{Fd: int32(rx.(dataplane.Waker).WakeFDs()[0]), Events: unix.POLLIN}}, 0)
	return n > 0
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}
