package dataplane

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A narrowDevice has one transmit queue, which is worker 0's. It checks and
// frees each frame at the testQueue of the worker that received it.
type narrowDevice struct {
	*testDevice
	room func() int // as in testQueue
	sent int
}

func (d *narrowDevice) Queues(worker int) (Receiver, Sender) {
	if worker > 0 {
		return nil, nil
	}
	return d.queues[0], d
}

func (d *narrowDevice) Send(burst []*packet.Frame) int {
	burst = burst[:min(d.room()-d.sent, len(burst))]
	for i, f := range burst {
		d.queues[f.Bytes()[testWorkerOffset]].Send(burst[i : i+1])
	}
	d.sent += len(burst)
	return len(burst)
}

func newNarrowBridge(t *testing.T, s qdisc.Settings) (*testBridge, *narrowDevice) {
	t.Helper()
	narrow := &narrowDevice{room: endless}
	return newTestBridge(t, s, 2, 2000, func(b *testBridge, o *Options) {
		narrow.testDevice, o.Ports[1].Device = b.out, narrow
		b.pools[1].lock = new(sync.Mutex)
	}), narrow
}

func TestOneTransmitQueueCarriesBothWorkers(t *testing.T) {
	b, device := newNarrowBridge(t, testSettings("rem", sharedRate))
	b.in.queues[0].supply, b.in.queues[1].supply = b.steady(1399), b.steady(12_601)
	b.runFor(time.Second, b.workers...)
	wantWithin(t, "frames that reached the device", float64(device.sent), sharedPerSecond, 0.01)
	wantWithin(t, "the relayed worker's delay", b.egress(1).Delays.Summary().Mean, b.egress(0).Delays.Summary().Mean, 0.05)
	b.finish(t)
}

func TestStopCountsFramesInARelayAsQueued(t *testing.T) {
	// With the most, the relay is full and the lane holds the rest.
	for _, frames := range []int{11, 500, relayDepth + 100} {
		b, device := newNarrowBridge(t, testSettings("droptail", sharedRate))
		device.room = func() int { return 10 }
		arrived := b.steady(10_000)
		b.in.queues[1].supply = func() int { return min(arrived(), frames) }
		b.runFor(200*time.Millisecond, b.workers...)
		b.finish(t)
		if out := b.Stats().Ports[1]; out.TxPackets != 10 || out.TxBytes != 10*testLength || out.QueuedPackets != uint64(frames-10) {
			t.Errorf("of %d frames, %d (%d bytes) count as sent and %d as queued; the device took 10",
				frames, out.TxPackets, out.TxBytes, out.QueuedPackets)
		}
	}
}

func TestRelayKeepsAccountsAndOrderBetweenThreads(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	b, device := newNarrowBridge(t, testSettings("rem", units.Gbit))
	b.in.queues[1].supply = endless
	b.in.queues[0].supply = func() int { return b.out.queues[1].sent / 4 } // so that it never crowds the other out
	if err := b.Start(); err != nil {
		t.Fatal(err)
	}
	for i := 0; i < 50 || b.Stats().Workers[0].RxPackets == 0; i++ {
		b.Apply(map[string]qdisc.Settings{"out": randomSettings(random, units.Gbit)})
		checkBalance(t, b.Stats())
	}
	b.Stop()
	b.checkStopped(t)
	if sent := b.Stats().Ports[1].TxPackets; sent != uint64(device.sent) {
		t.Errorf("%d frames count as sent, and the device took %d", sent, device.sent)
	}
}
