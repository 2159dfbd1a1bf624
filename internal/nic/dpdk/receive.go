//go:build dpdk

package dpdk

/*
#include <rte_ethdev.h>

#cgo noescape receive_in_steps
#cgo nocallback receive_in_steps
static uint16_t receive_in_steps(uint16_t port, uint16_t queue, uintptr_t *burst, uint16_t most) {
	enum { step = 32 };
	uint16_t n = 0, got;
	do {
		got = rte_eth_rx_burst(port, queue, (struct rte_mbuf **)burst + n, RTE_MIN(most - n, step));
		n += got;
	} while (got == step && n < most);
	return n;
}
*/
import "C"

import "github.com/remfwd/remfwd/internal/packet"

// A steppedQueue fills a burst from a driver with quirks.PMD.ShortBursts. One
// long call would return little, or empty the ring faster than it is refilled.
type steppedQueue struct{ queue }

func (q *steppedQueue) Receive(burst []*packet.Frame) int {
	return int(C.receive_in_steps(q.port, q.id, mbufs(burst), C.uint16_t(len(burst))))
}
