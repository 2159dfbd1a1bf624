package usage

import (
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/subscriber"
)

// A Ledger keeps counters for the nodes of one port that only rise, although reloads
// move and remove the subscribers under them. A node is the same while its name is.
type Ledger struct {
	last   []counters
	added  []subscriber.Generation // of each place in last; a Network would be too much to keep
	totals map[string]counters
	// earlier holds what subscribers had counted in queues that new settings have replaced.
	earlier map[subscriber.Index]counters
}

// A NodeTotal is what has passed a node, and its state now. The Load's Figures are not set.
type NodeTotal struct {
	Name string
	stats.SubscriberCounters
	Load
}

// Enter credits each subscriber's gain since the last readout to the nodes now above it.
// A partial readout adds nothing. The Ledger keeps the readout's counters.
func (l *Ledger) Enter(r *stats.SubscriberReadout) []NodeTotal {
	network := r.Network
	sums := sumByNode(network, func(i subscriber.Index) counters {
		switch now := &r.Subscribers[i]; {
		case r.Partial:
			return counters{Queued: now.Queued}
		case int(i) < len(l.last) && l.added[i] == network.Subscribers[i].Added:
			return now.Since(l.last[i])
		default:
			return *now
		}
	})
	list, totals := make([]NodeTotal, len(sums)), make(map[string]counters, len(sums))
	for i, n := range network.Nodes {
		total := l.totals[n.Name]
		total.Queued = 0
		total.Merge(&sums[i])
		totals[n.Name], list[i] = total, NodeTotal{n.Name, total, loadOf(r, subscriber.NodeIndex(i))}
	}
	l.totals = totals
	if !r.Partial {
		l.carryOver(r)
		l.last, l.added = r.Subscribers, l.added[:0]
		for i := range network.Subscribers {
			l.added = append(l.added, network.Subscribers[i].Added)
		}
	}
	return list
}

func (l *Ledger) carryOver(r *stats.SubscriberReadout) {
	if l.earlier == nil {
		l.earlier = map[subscriber.Index]counters{}
	}
	for i := range l.last {
		switch index := subscriber.Index(i); {
		case i >= len(r.Subscribers) || l.added[i] != r.Network.Subscribers[i].Added:
			delete(l.earlier, index)
		case r.Subscribers[i].FellFrom(&l.last[i]):
			l.earlier[index] = l.Subscriber(index)
		}
	}
}

// Subscriber returns the counters of one subscriber of the last whole readout.
// They only rise, also when the port's queue is replaced.
func (l *Ledger) Subscriber(i subscriber.Index) stats.SubscriberCounters {
	total := l.earlier[i]
	total.Queued = 0
	total.Merge(&l.last[i])
	return total
}
