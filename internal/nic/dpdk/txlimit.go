//go:build dpdk

package dpdk

/*
#include <rte_ethdev.h>

static int still_queued(uint16_t port, uint16_t queue, uint16_t size, uint16_t age) {
	return rte_eth_tx_descriptor_status(port, queue, size - age) == RTE_ETH_TX_DESC_FULL;
}

// Counts the frames in a transmit ring, up to most. A driver that cannot tell has none.
#cgo nocallback frames_queued
static uint16_t frames_queued(uint16_t port, uint16_t queue, uint16_t size, uint16_t most) {
	uint16_t low = 0, high = most;
	if (still_queued(port, queue, size, most))
		return most;
	while (high - low > 1) {
		uint16_t middle = (low + high) / 2;
		if (still_queued(port, queue, size, middle))
			low = middle;
		else
			high = middle;
	}
	return low;
}

*/
import "C"

import (
	"time"

	"github.com/remfwd/remfwd/internal/packet"
)

// A txQueue keeps its ring short when the NIC is slower than its link says, as under pause
// frames or a virtual function's limit. That costs nothing until the ring has once been full.
type txQueue struct {
	queue
	limit   ringLimit
	started time.Time
}

func newTXQueue(q queue, ring txRing) *txQueue {
	return &txQueue{q, ringLimit{txRing: ring}, time.Now()}
}

func (q *txQueue) Send(burst []*packet.Frame) int {
	l := &q.limit
	if l.frames == 0 {
		n := q.queue.Send(burst)
		if n < len(burst) {
			l.engage(time.Since(q.started))
		}
		return n
	}
	room := l.frames - int(C.frames_queued(q.port, q.id, C.uint16_t(l.size), C.uint16_t(l.frames)))
	n := 0
	if room > 0 {
		n = q.queue.Send(burst[:min(room, len(burst))])
	}
	l.update(n, len(burst), time.Since(q.started))
	return n
}
