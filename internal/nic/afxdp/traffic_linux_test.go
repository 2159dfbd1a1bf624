package afxdp

import (
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/pool"
	"github.com/remfwd/remfwd/internal/packet"
)

// Each frame is alone, and nothing flushes it. It returns from the buffer it arrived in.
func TestLoneFramesCrossIntactAndBack(t *testing.T) {
	for mode, adjust := range map[string]func(*Interface){
		"copy":    func(i *Interface) { i.zeroCopy = true }, // which veth declines
		"generic": func(i *Interface) { i.native = false },
	} {
		t.Run(mode, func(t *testing.T) {
			w := newWire(t, 9000, 1)
			a, b := w.open("a", adjust), w.open("b", adjust)
			if a.Mode() != mode {
				t.Errorf("the mode is %s", a.Mode())
			}
			frames := [][]byte{
				ethernet(60, 0, 0x81, 0, 0, 0), ethernet(9018, 0, 0x81, 0, 0, 7), ethernet(1522, 0, 0x88, 0xa8, 0, 5, 0x81, 0, 0, 7),
			}
			for i, length := range []int{60, 1514, chunkRoom, chunkRoom + 1, 2 * chunkRoom, 3840, 3841, 9014} {
				frames = append(frames, ethernet(length, i))
			}
			for _, frame := range frames {
				a.offer(frame, 1)
				b.tx.Send([]*packet.Frame{b.expect(frame)})
				free(w.memory.pool, a.expect(frame))
			}
		})
	}
}

func TestAWholeBurstLeavesInOneCallAndWakesTheReceiver(t *testing.T) {
	w := newWire(t, 1500, 1)
	a, b := w.open("a"), w.open("b")
	watched := []unix.PollFd{{Fd: int32(b.rx.(dataplane.Waker).WakeFDs()[0]), Events: unix.POLLIN}}
	wakes := func() bool { n, _ := unix.Poll(watched, 0); return n > 0 }
	if wakes() {
		t.Error("an idle port wakes its worker")
	}
	a.offer(ethernet(60, 0), dataplane.BurstSize)
	eventually(t, "a wake-up", wakes)
	got := 0
	eventually(t, "the burst", func() bool { got += b.discard(); return got == dataplane.BurstSize })
	if echoes := a.discard(); echoes != 0 {
		t.Errorf("the sender read back %d of its own frames", echoes)
	}
}

func TestEveryQueueIsRead(t *testing.T) {
	const queues = 4
	w := newWire(t, 1500, queues)
	b := w.open("b")
	if len(b.sockets) != queues {
		t.Fatalf("%d queues are bound, want %d", len(b.sockets), queues)
	}
	var a *Device
	must(t, w.Do(func() error {
		found, err := Probe("a")
		if err == nil { // with a worker for each queue, so that each sends
			a, err = Open(Options{Interface: found, Memories: slices.Repeat([]*Memory{w.memory}, queues)})
		}
		return err
	}))
	defer a.Close()
	for queue := range queues { // veth delivers to the queue of the same number
		_, tx := a.Queues(queue)
		(&port{wire: w, tx: tx}).offer(ethernet(60, queue), 1)
		free(w.memory.pool, b.expect(ethernet(60, queue)))
		if b.sockets[queue].rx.next != 1 {
			t.Errorf("queue %d received %d frames, want 1", queue, b.sockets[queue].rx.next)
		}
	}
}

func TestAMillionDropsLeakNothingAndAreAllCounted(t *testing.T) {
	w := newWire(t, 1500, 1)
	a, b := w.open("a"), w.open("b")
	frame, sent, dropped := ethernet(60, 0), 0, 0
	for dropped < 1_000_000 {
		for range rxSlots/dataplane.BurstSize + 1 { // more than the ring holds
			sent += a.offer(frame, dataplane.BurstSize)
		}
		dropped += b.discard()
	}
	eventually(t, "the accounts to balance", func() bool {
		dropped += b.discard()
		a.tx.(dataplane.Flusher).Flush()
		return uint64(sent) == uint64(dropped)+b.status().Missed+a.status().Lost
	})
	if b.status().Missed == 0 {
		t.Error("the ring overflowed, but no frame counts as missed")
	}
	if held := w.memory.pool.InUse(); held != 2*rxSlots {
		t.Errorf("%d frames are in use, want only the %d of two fill rings", held, 2*rxSlots)
	}
}

func TestFramesThatCannotLeaveCountAsLost(t *testing.T) {
	w := newWire(t, 1500, 1)
	a := w.open("a")
	a.offer(ethernet(13, 0), 1)
	a.offer(ethernet(1600, 0), 2)
	must(t, w.WithLink("b", func(l netlink.Link) error { return netlink.LinkSetMTU(l, 1000) }))
	a.offer(ethernet(1500, 0), 40) // the kernel drops these
	must(t, w.SetUp("b", false))
	eventually(t, "the carrier to go", func() bool { return !a.status().Up })
	a.offer(ethernet(60, 0), 100)
	if lost := a.status().Lost; lost != 143 {
		t.Errorf("%d frames are lost, want 143", lost)
	}
}

func TestWorkerCallsDoNotAllocate(t *testing.T) {
	w := newWire(t, 9000, 1)
	a, b := w.open("a"), w.open("b")
	small, jumbo := ethernet(60, 0), ethernet(9000, 0)
	if n := testing.AllocsPerRun(50, func() { a.offer(small, 8); a.offer(jumbo, 8); b.discard() }); n != 0 {
		t.Errorf("%v allocations a turn", n)
	}
}

// The kernel's cost for a queue is in proportion to the chunks of its UMEM.
func TestKernelMemoryIsLinearInTheQueues(t *testing.T) {
	chunks := func(queues int) (total int) {
		for _, s := range newWire(t, 1500, queues).open("a").sockets {
			total += len(s.memory.pool.Region()) / pool.ChunkSize
		}
		return total
	}
	if few, many := chunks(4), chunks(12); many-few != 8*ownChunks {
		t.Errorf("the queues map %d chunks when they are 4, and %d when they are 12", few, many)
	}
}
