package dataplane

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
	"unsafe"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/units"
)

// A crowd is thousands of sources on one port, seen from outside. Its time skips from one
// event to the next. It always checks each flow's order, the accounts, and promise 6.
type crowd struct {
	*testBridge
	crowdOptions
	t        *testing.T
	settings qdisc.Settings
	network  *subscriber.Network
	random   *rand.Rand
	virtual  *VirtualQueue // stands in for the bridge's port, if set

	sources sourceHeap
	queues  []*crowdQueue // by worker
	spare   []*crowdFrame
	flows   uint32 // made so far

	offered, sent, dropped uint64 // packets, since the start
	window                 crowdWindow
	settledAt              time.Duration // when the latest change of rate must hold
	changedAt              time.Duration
	draining               bool // workers that poll have stopped to
	longestRing            int
	stale                  int // packets that broke promise 6
	stalest                string
	stalestWait            time.Duration
}

type crowdOptions struct {
	workerCount int
	buffers     int  // of each worker
	polling     bool // workers turn every 5 to 50 µs, and not at each arrival and departure
	seed        uint64
	// What each frame costs a worker that polls, and whether it always seems to be behind.
	receiving, sending time.Duration
	behind             bool
}

const shortestPoll, longestPoll = 5 * time.Microsecond, 50 * time.Microsecond

// A crowdWindow is what left during one measurement.
type crowdWindow struct {
	length                      time.Duration
	byHost                      []units.Bytes // without control traffic that is nobody's
	bySource                    map[*source]units.Bytes
	total, control, established units.Bytes
}

// A crowdFrame keeps its history beside its bytes, so that those can be any protocol's.
type crowdFrame struct {
	packet.Frame
	data       [96]byte
	source     *source // nil while it is spare
	flow       *crowdFlow
	serial     int // in its flow, from 1
	arrived    time.Duration
	sentBefore units.Bytes // of its flow, when it arrived
	congested  bool        // the port held others when it arrived
	judged     bool        // its loss counts
	timed      bool        // and so does its wait
}

// A crowdQueue is one worker's receive ring, transmit ring and pool.
type crowdQueue struct {
	*crowd
	ring []*packet.Frame
	held int // frames that the worker has
	wake time.Duration
}

type crowdDevice struct {
	*crowd
	receives bool
}

func (d crowdDevice) Queues(worker int) (Receiver, Sender) {
	if d.receives {
		return d.queues[worker], d.queues[worker]
	}
	return nil, d.queues[worker]
}

func (crowdDevice) Status() (DeviceStatus, error) { return DeviceStatus{Up: true}, nil }

// newCrowd returns an idle port. It uses n only if the settings have a direction.
func newCrowd(t *testing.T, s qdisc.Settings, n *isp, o crowdOptions) *crowd {
	t.Helper()
	c := &crowd{crowdOptions: o, t: t, settings: s, network: subscriber.Empty(), random: rand.New(rand.NewPCG(o.seed, 21))}
	c.window.byHost = make([]units.Bytes, 1<<16)
	for range o.workerCount {
		c.queues = append(c.queues, &crowdQueue{crowd: c})
	}
	c.testBridge = newTestBridge(t, s, o.workerCount, o.buffers, func(_ *testBridge, options *Options) {
		options.Seed, options.Ports[0].Device, options.Ports[1].Device = o.seed, crowdDevice{c, true}, crowdDevice{c, false}
		for i, q := range c.queues {
			options.Workers[i].Pool = q
		}
	})
	c.loadNetwork(n)
	return c
}

// useVirtualQueue sends the traffic through a queue that is short of memory, as the replay's can be.
func (c *crowd) useVirtualQueue() {
	c.virtual = NewVirtualQueue(VirtualOptions{Settings: c.settings, Seed: c.seed, Subscribers: c.network, Out: c.queues[0], Dropped: c.queues[0]})
}

// loadNetwork gives the port's direction the rates that an isp keeps under Upload.
func (c *crowd) loadNetwork(n *isp) {
	if c.settings.Direction == subscriber.NoDirection {
		return
	}
	nodes, subscribers := slices.Clone(n.nodes), slices.Clone(n.subscribers)
	if c.settings.Direction == subscriber.Download {
		for i := range nodes {
			r := &nodes[i].Rate
			r.Download, r.Upload = r.Upload, r.Download
		}
		for i := range subscribers {
			p := &subscribers[i].Plans
			p.Download, p.Upload = p.Upload, p.Download
		}
	}
	c.network = c.network.Next(nodes, subscribers)
	c.ports[1].setSubscribers(c.network, c.now)
}

// setRate changes the rate of a node of n, or of the port, which is the root.
func (c *crowd) setRate(n *isp, node subscriber.NodeIndex, rate units.Rate) {
	slower := min(rate, linkRate(n, node))
	c.changedAt, c.settledAt = c.now, c.now+200*time.Millisecond+slower.TimeFor(fullPacket)
	if setLinkRate(n, node, rate); node == subscriber.Root {
		c.settings.Rate = rate
		c.ports[1].apply(c.settings, c.now)
	} else {
		c.loadNetwork(n)
	}
	c.wakeWorkers()
}

func (c *crowd) wakeWorkers() {
	for _, q := range c.queues {
		q.wakeNow()
	}
}

func (q *crowdQueue) wakeNow() {
	if !q.polling {
		q.wake = q.now
	}
}

func (c *crowd) run(d time.Duration) { c.runUntil(c.now + d) }

func (c *crowd) runUntil(end time.Duration) {
	for c.now < end {
		if c.virtual != nil {
			c.stepVirtualQueue(end)
		} else {
			c.step(end)
		}
	}
}

func (c *crowd) step(end time.Duration) {
	out := c.ports[1]
	next := min(end, c.sources.next(), out.nextTick)
	for _, q := range c.queues {
		next = min(next, q.wake)
	}
	c.now = max(c.now, next)
	c.runSources()
	first := c.random.IntN(len(c.queues)) // so that no worker always wins a tie
	for k := range c.queues {
		if i := (first + k) % len(c.queues); c.queues[i].wake <= c.now {
			c.queues[i].turn(c.workers[i])
		}
	}
	if c.now >= out.nextTick {
		out.tick(c.now)
		c.wakeWorkers() // or an idle one would pass for stalled
	}
}

func (c *crowd) stepVirtualQueue(end time.Duration) {
	departure, _ := c.virtual.NextDeparture()
	c.now = max(c.now, min(end, c.sources.next(), departure))
	c.virtual.AdvanceTo(c.now)
	c.runSources()
}

func (c *crowd) runSources() {
	for c.sources.next() <= c.now {
		s := c.sources[0]
		s.act(c)
		heap.Fix(&c.sources, s.place)
	}
}

func (q *crowdQueue) turn(w *worker) {
	received, sent := len(q.ring), q.sent
	if q.longestRing = max(q.longestRing, received); q.behind {
		l := w.lanes[1]
		l.Strain = qdisc.Behind
		w.inputs[0].received.Add(min(received, BurstSize), l.enqueue(w.burst[:q.Receive(w.burst[:])], q.now))
		l.dequeue(q.now)
		l.publish()
	} else {
		w.turn(q.now)
	}
	work := time.Duration(received-len(q.ring))*q.receiving + time.Duration(q.sent-sent)*q.sending
	departure, waiting := w.lanes[1].nextDeparture()
	switch {
	case q.polling:
		q.wake = q.now + max(work, shortestPoll+time.Duration(q.random.Int64N(int64(longestPoll-shortestPoll))))
	case len(q.ring) > 0:
		q.wake = q.now
	case waiting:
		q.wake = max(departure, q.now+time.Microsecond)
	default:
		q.wake = never
	}
}

// offer makes the next packet of a flow arrive.
func (c *crowd) offer(s *source, flow *crowdFlow) {
	if len(c.spare) == 0 {
		c.spare = append(c.spare, new(crowdFrame))
	}
	f, q := c.spare[len(c.spare)-1], c.queues[flow.worker]
	c.spare = c.spare[:len(c.spare)-1]
	c.offered++
	flow.offered++
	*f = crowdFrame{source: s, flow: flow, serial: flow.offered, arrived: c.now, sentBefore: flow.sent}
	// A port with nothing queued need not look at flows, so only congestion establishes a flow or a host.
	f.judged = s.frame != nil || c.settings.Direction != subscriber.NoDirection || flow.congested > youngPackets || !c.byFlow() && s.established
	f.timed = f.judged && s.timed && c.now >= c.settledAt
	f.congested = slices.ContainsFunc(c.queues, func(q *crowdQueue) bool { return q.held > 0 })
	f.Attach(f.data[:min(s.length, len(f.data))], s.length)
	s.write(f.Bytes(), flow, c.settings.Direction == subscriber.Download || c.settings.Isolation == qdisc.IsolateDestinations)
	if c.virtual == nil {
		q.ring = append(q.ring, &f.Frame)
		q.wakeNow()
	} else if q.held++; q.held <= c.buffers {
		c.virtual.Offer(&f.Frame)
	} else {
		c.virtual.OfferWithin(&f.Frame, c.buffers)
	}
}

// byFlow reports whether the port shares among flows, and not hosts or subscribers.
func (c *crowd) byFlow() bool { return sharesByFlow(c.settings) }

func sharesByFlow(s qdisc.Settings) bool {
	return s.Isolation == qdisc.IsolateFlows && s.Direction == subscriber.NoDirection
}

func (q *crowdQueue) Receive(burst []*packet.Frame) int {
	n := copy(burst, q.ring)
	q.ring, q.held = q.ring[:copy(q.ring, q.ring[n:])], q.held+n
	return n
}

// Alloc is for routers only.
func (*crowdQueue) Alloc(int) *packet.Frame { return nil }

// takeBack returns a frame's history, which is valid until the next arrival.
func (q *crowdQueue) takeBack(frame *packet.Frame) (*crowdFrame, *source) {
	f := (*crowdFrame)(unsafe.Pointer(frame))
	s := f.source
	if s == nil || q.queues[f.flow.worker] != q {
		q.t.Fatalf("at %v, a frame came back twice, or from the wrong worker", q.now)
	}
	f.source, q.spare, q.held = nil, append(q.spare, f), q.held-1
	if f.judged {
		s.judged++
	}
	return f, s
}

func (q *crowdQueue) Free(frames []*packet.Frame) {
	for _, frame := range frames {
		q.dropped++
		if f, s := q.takeBack(frame); f.judged {
			if s.lost++; s.lost == 1 {
				s.firstLoss = q.now
			}
		}
	}
}

func (q *crowdQueue) Send(frames []*packet.Frame) int {
	for _, frame := range frames {
		f, s := q.takeBack(frame)
		if f.serial <= f.flow.lastSent {
			q.t.Fatalf("at %v, packet %d of a flow of %s left after packet %d", q.now, f.serial, s.name, f.flow.lastSent)
		}
		q.checkAge(f, s)
		q.count(f, s)
		if s.rtt > 0 {
			s.acknowledge(f, q.now)
			heap.Fix(&q.sources, s.place)
		}
	}
	return len(frames)
}

func (c *crowd) count(f *crowdFrame, s *source) {
	length, w := units.Bytes(f.WireLen()), &c.window
	c.sent++
	if f.flow.lastSent = f.serial; c.now-f.arrived > c.pollDelay() { // one that left at once held up no other
		f.flow.sent += length
	}
	s.sent, s.sentPackets, w.total = s.sent+length, s.sentPackets+1, w.total+length
	if f.congested {
		f.flow.congested++
		s.established = true
	}
	if f.timed {
		s.waits = append(s.waits, c.now-f.arrived)
	}
	if s.frame != nil {
		w.control += length
		return
	}
	if w.byHost[f.flow.host] += length; f.serial > youngPackets {
		w.established += length
	}
}

// checkAge is promise 6. A flow's share is the rate that it really had while the packet waited, so the
// wait is over three packets at that share if more than three left meanwhile. They are full packets,
// since a round may serve that many bytes of small ones at once. A packet that a change of rate
// caught in the queue is excused until the new rate must hold.
func (c *crowd) checkAge(f *crowdFrame, s *source) {
	wait, ahead := c.now-f.arrived, f.flow.sent-f.sentBefore
	if wait <= 2*time.Duration(c.settings.Limit.Amount)+c.pollDelay() || ahead <= 3*fullPacket || f.arrived <= c.changedAt && c.now <= c.settledAt {
		return
	}
	if c.stale++; wait > c.stalestWait {
		c.stalestWait, c.stalest = wait, fmt.Sprintf("one of %s left at %v after %v, behind %d bytes of its flow", s.name, c.now, wait, ahead)
	}
}

// pollDelay is how long a frame may lie in the receive ring, where no scheduler can see it.
func (c *crowd) pollDelay() time.Duration {
	if c.polling || c.draining {
		return longestPoll
	}
	return 0
}

// measure runs for a time, and returns what left.
func (c *crowd) measure(d time.Duration) crowdWindow {
	clear(c.window.byHost)
	c.window = crowdWindow{length: d, byHost: c.window.byHost}
	bySource := map[*source]units.Bytes{}
	for _, s := range c.sources {
		bySource[s] = s.sent
	}
	c.run(d)
	c.checkCounters()
	for s, before := range bySource {
		bySource[s] = s.sent - before
	}
	w := c.window
	w.byHost, w.bySource = slices.Clone(w.byHost), bySource
	return w
}

// rate is in bits a second.
func (w crowdWindow) rate(n units.Bytes) float64 { return float64(n) * 8 / w.length.Seconds() }

// hosts returns the bytes of so many addresses together.
func (w crowdWindow) hosts(first uint16, count int) (sum units.Bytes) {
	for _, n := range w.byHost[first:][:count] {
		sum += n
	}
	return sum
}

// checkCounters requires that the port counted exactly what its devices and pools saw.
func (c *crowd) checkCounters() {
	c.t.Helper()
	out, held := c.outStats(c.t), 0
	if c.virtual != nil {
		out = c.virtual.Stats()
	} else if c.settings.Direction != subscriber.NoDirection {
		(&contest{testBridge: c.testBridge, t: c.t}).checkAccounts()
	}
	for _, q := range c.queues {
		held += q.held
	}
	if out.TxPackets != c.sent || out.TotalDropped() != c.dropped || out.QueuedPackets != uint64(held) {
		c.t.Fatalf("at %v the port says %d sent, %v dropped and %d queued, but it was %d, %d and %d",
			c.now, out.TxPackets, out.Dropped, out.QueuedPackets, c.sent, c.dropped, held)
	}
}

// drain silences every source, and runs until each packet has been sent or dropped.
func (c *crowd) drain() {
	c.t.Helper()
	for _, s := range c.sources {
		s.next, s.silent = never, true
	}
	polling := c.polling
	c.polling, c.draining = false, polling // the slowest flows take many seconds
	for deadline := c.now + time.Minute; c.offered > c.sent+c.dropped && c.now < deadline; {
		c.run(10 * time.Millisecond)
	}
	c.polling, c.draining = polling, false
	for _, q := range c.queues {
		q.wake = c.now
	}
	if left := c.offered - c.sent - c.dropped; left > 0 {
		c.t.Errorf("%d packets still wait, a minute after the last arrival", left)
	}
	c.checkCounters()
	if c.stale > 0 {
		c.t.Errorf("promise 6: %d packets waited too long for a limit of %v; %s", c.stale, c.settings.Limit, c.stalest)
		c.stale, c.stalestWait = 0, 0
	}
}
