//go:build dpdk

package dpdk

/*
#include <rte_ethdev.h>

// A burst crosses as an array of integers, so cgo checks no pointers.

#cgo noescape receive_burst
#cgo nocallback receive_burst
static uint16_t receive_burst(uint16_t port, uint16_t queue, uintptr_t *burst, uint16_t n) {
	return rte_eth_rx_burst(port, queue, (struct rte_mbuf **)burst, n);
}

#cgo noescape send_burst
#cgo nocallback send_burst
static uint16_t send_burst(uint16_t port, uint16_t queue, uintptr_t *burst, uint16_t n) {
	return rte_eth_tx_burst(port, queue, (struct rte_mbuf **)burst, n);
}

#cgo noescape free_burst
#cgo nocallback free_burst
static void free_burst(uintptr_t *burst, unsigned n) {
	for (unsigned i = 0; i < n; i++) // freeing reads the second cache line, which receiving left cold
		rte_mbuf_prefetch_part2((struct rte_mbuf *)burst[i]);
	rte_pktmbuf_free_bulk((struct rte_mbuf **)burst, n);
}

#cgo noescape alloc_burst
#cgo nocallback alloc_burst
static int alloc_burst(uintptr_t pool, uintptr_t *burst, unsigned n) {
	return rte_pktmbuf_alloc_bulk((struct rte_mempool *)pool, (struct rte_mbuf **)burst, n);
}
*/
import "C"

import (
	"unsafe"

	"github.com/remfwd/remfwd/internal/packet"
)

// A queue is one worker's receive or transmit queue on one port.
type queue struct{ port, id C.uint16_t }

func (q *queue) Receive(burst []*packet.Frame) int {
	return int(C.receive_burst(q.port, q.id, mbufs(burst), C.uint16_t(len(burst))))
}

func (q *queue) Send(burst []*packet.Frame) int {
	return int(C.send_burst(q.port, q.id, mbufs(burst), C.uint16_t(len(burst))))
}

func (*pool) Free(frames []*packet.Frame) { freeFrames(frames) }

// AllocAll implements packing.Pool.
func (p *pool) AllocAll(frames []*packet.Frame) bool {
	return C.alloc_burst(C.uintptr_t(uintptr(unsafe.Pointer(p.mempool))), mbufs(frames), C.unsigned(len(frames))) == 0
}

func freeFrames(frames []*packet.Frame) {
	if len(frames) > 0 {
		C.free_burst(mbufs(frames), C.unsigned(len(frames)))
	}
}

func mbufs(burst []*packet.Frame) *C.uintptr_t {
	return (*C.uintptr_t)(unsafe.Pointer(unsafe.SliceData(burst)))
}
