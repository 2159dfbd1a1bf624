package dataplane

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/units"
)

const spreadFlows, spreadWorkers = 300, 3

// A pppoeLink is two ports whose NIC puts every frame on the first queue. It checks each flow's order.
type pppoeLink struct {
	*testBridge
	t        *testing.T
	pool     *packingPool
	random   *rand.Rand
	perTurn  int                    // frames that arrive on each port
	waiting  [2]int                 // in each port's ring
	arrived  [2][spreadFlows]uint32 // by port
	lastSent [2][spreadFlows]uint32
	sentBy   [2][spreadFlows]int // the last worker, from 1
	sent     [spreadWorkers]int
	told     int
	stalled  int // of the last workers
}

type pppoeQueue struct {
	*pppoeLink
	port, worker int
}

func (q pppoeQueue) Queues(worker int) (Receiver, Sender) { q.worker = worker; return q, q }
func (pppoeQueue) Status() (DeviceStatus, error)          { return DeviceStatus{Up: true}, nil }

const pppoeIP = packet.EthernetLen + 8

func (q pppoeQueue) Receive(burst []*packet.Frame) (n int) {
	for ; q.worker == 0 && n < len(burst) && q.waiting[q.port] > 0; n++ {
		flow := q.random.IntN(spreadFlows)
		q.arrived[q.port][flow]++
		q.waiting[q.port]--
		burst[n] = q.pool.Alloc(64)
		data := burst[n].Bytes()
		clear(data)
		copy(data[12:], "\x88\x64\x11\x00\x00\x01\x00\x2c\x00\x21\x45\x00\x00\x2a\x00\x00\x00\x00\x40\x11")
		ip := data[pppoeIP:]
		binary.BigEndian.PutUint32(ip[12+4*q.port:], 100<<24|64<<16|uint32(flow/3)) // three flows for each host
		binary.BigEndian.PutUint32(ip[16-4*q.port:], 198<<24|18<<16|1)
		binary.BigEndian.PutUint16(ip[20+2*q.port:], uint16(5000+flow))
		binary.BigEndian.PutUint16(ip[22-2*q.port:], 443)
		binary.BigEndian.PutUint64(ip[28:], uint64(flow)<<32|uint64(q.arrived[q.port][flow]))
	}
	return n
}

func (q pppoeQueue) Send(frames []*packet.Frame) int {
	for _, f := range frames {
		flow, serial := binary.BigEndian.Uint32(f.Bytes()[pppoeIP+28:]), binary.BigEndian.Uint32(f.Bytes()[pppoeIP+32:])
		if serial <= q.lastSent[q.port][flow] {
			q.t.Fatalf("at %v, packet %d of flow %d left after packet %d", q.now, serial, flow, q.lastSent[q.port][flow])
		}
		q.lastSent[q.port][flow], q.sentBy[q.port][flow] = serial, q.worker+1
	}
	q.sent[q.worker] += len(frames)
	q.pool.Free(frames)
	return len(frames)
}

func newPPPoELink(t *testing.T, s qdisc.Settings, spread Spread, perTurn int) *pppoeLink {
	l := &pppoeLink{t: t, pool: &packingPool{bufferPool: newBufferPool(t, 60_000)}, random: rand.New(rand.NewPCG(1, 1)), perTurn: perTurn}
	l.testBridge = newTestBridge(t, s, spreadWorkers, 3000, func(_ *testBridge, o *Options) {
		o.SharedPool, o.Spread, o.Spreading = true, spread, func(int, float64, int) { l.told++ }
		for port := range o.Ports {
			o.Ports[port].Device = pppoeQueue{pppoeLink: l, port: port}
		}
		if s.Direction != subscriber.NoDirection {
			o.Ports[0].Settings.Direction, o.Ports[1].Settings.Direction = subscriber.Download, subscriber.Upload
		}
		for i := range o.Workers {
			o.Workers[i].Pool = l.pool
		}
	})
	return l
}

// run has frames arrive every 2 ms, and checks the accounts around each look.
func (l *pppoeLink) run(d time.Duration) {
	for end := l.now + d; l.now < end; {
		if l.now += 100 * time.Microsecond; l.now%(2*time.Millisecond) == 0 {
			l.waiting = [2]int{l.perTurn, l.perTurn}
			for _, p := range l.ports {
				p.tick(l.now)
			}
		}
		for _, i := range l.random.Perm(spreadWorkers - l.stalled) {
			l.workers[i].turn(l.now)
			l.workers[i].join(l.now)
		}
		if l.now%linkPoll <= time.Millisecond { // so also in the middle of a handover
			l.outStats(l.t)
		}
		if l.now%linkPoll == 0 {
			l.watchSpread()
		}
	}
}

func TestOneQueueIsSpreadWithNoFlowReordered(t *testing.T) {
	for _, scheduler := range []string{"fifo", "flows", "src-hosts", "upload"} {
		t.Run(scheduler, func(t *testing.T) {
			t.Parallel()
			s := testSettings("droptail", 20*units.Mbit)
			if scheduler != "fifo" {
				s = scheduled(scheduler, "droptail", s.Rate)
			}
			s.Limit = units.Packets(2500)
			l := newPPPoELink(t, s, SpreadAuto, BurstSize)
			if l.run(2 * linkPoll); l.told > 0 || l.outStats(t).QueuedPackets < 2000 {
				t.Fatalf("it spread too soon, or with only %d packets queued", l.outStats(t).QueuedPackets)
			}
			l.run(2 * linkPoll)
			l.sent, l.sentBy = [spreadWorkers]int{}, [2][spreadFlows]int{}
			l.run(10 * linkPoll) // shares this small take a while to reach every flow
			if l.told != 1 || l.sentBy[0] != l.sentBy[1] {
				t.Errorf("it said so %d times, and a flow's directions are on one worker: %t", l.told, l.sentBy[0] == l.sentBy[1])
			}
			for worker, sent := range l.sent {
				if total := l.sent[0] + l.sent[1] + l.sent[2]; sent < total/10 || total < 150_000 {
					t.Errorf("worker %d sent %d of %d", worker, sent, total)
				}
			}
			for flow := 0; flow < spreadFlows && scheduler == "upload"; flow++ {
				if l.sentBy[0][flow] != l.sentBy[0][flow/3*3] {
					t.Fatalf("the flows of host %d are on two workers: %v", flow/3, l.sentBy[0][flow/3*3:][:3])
				}
			}
		})
	}
}

func TestSpreadingWaitsForItsCause(t *testing.T) {
	for _, tc := range []struct {
		name          string
		spread        Spread
		perTurn, want int
	}{
		{"a worker that keeps up", SpreadAuto, BurstSize - 1, 0},
		{"never", SpreadNever, BurstSize, 0},
		{"always", SpreadAlways, 10, spreadWorkers},
	} {
		l := newPPPoELink(t, testSettings("droptail", units.Gbit), tc.spread, tc.perTurn)
		if l.run(5 * linkPoll); l.told != tc.want {
			t.Errorf("%s: %d workers spread, want %d", tc.name, l.told, tc.want)
		}
	}
}

func TestFramesForAStalledWorkerAreMissed(t *testing.T) {
	l := newPPPoELink(t, testSettings("droptail", units.Gbit), SpreadAlways, BurstSize)
	l.run(linkPoll + 10*time.Millisecond)
	all := l.workers
	l.stalled = 1
	l.run(linkPoll + 100*time.Millisecond)
	for _, h := range l.spreading.handovers {
		h.abandon(l.now)
	}
	for _, w := range all {
		for _, lane := range w.active {
			lane.abandon()
		}
	}
	var arrived, received uint64
	for _, n := range l.arrived[0] {
		arrived += uint64(n)
	}
	for _, w := range all {
		received += w.receivedOn(0).Packets
	}
	if missed := l.spreading.missed(0); missed <= SpreadDepth || received+missed != arrived || len(l.pool.out) > 0 {
		t.Errorf("of %d frames, %d were received and %d missed; %d buffers leaked", arrived, received, missed, len(l.pool.out))
	}
}
