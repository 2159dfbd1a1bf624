// The least that a program can do between two ports: pass bursts on, or hold them
// in a shaped tail-drop FIFO. It reads no frame and keeps no statistics.
// Each lcore has a queue on both ports, and an equal share of the rate and the depth.
// Usage: loop EAL-ARGUMENTS -- BURST [PPS-A-PORT DEPTH]

#include "peer.h"

#define MAX_BURST 512
#define BUCKET_SECONDS 0.001 // what the shaper makes up for after a stall

static unsigned burst;
static uint64_t depth;
static double per_cycle;

struct fifo {
	struct rte_mbuf **slots;
	uint64_t mask, head, tail;
	uint64_t spent; // tokens, one for each packet
};

// It waits for a full transmit ring, so that all its loss shows in the NIC.
__rte_noreturn static int pass_through(void *unused) {
	const uint16_t queue = rte_lcore_id();
	struct rte_mbuf *frames[MAX_BURST];
	for (uint16_t port = 0;; port ^= 1) {
		uint16_t received = rte_eth_rx_burst(port, queue, frames, burst);
		for (uint16_t sent = 0; sent < received;)
			sent += rte_eth_tx_burst(port ^ 1, queue, frames + sent, received - sent);
	}
}

static void enqueue(struct fifo *f, struct rte_mbuf **frames, uint64_t count) {
	uint64_t kept = RTE_MIN(count, depth - (f->tail - f->head));
	for (uint64_t i = 0; i < kept; i++)
		f->slots[f->tail++ & f->mask] = frames[i];
	rte_pktmbuf_free_bulk(frames + kept, count - kept);
}

static uint16_t dequeue(struct fifo *f, struct rte_mbuf **frames, uint64_t earned, uint64_t bucket) {
	uint64_t tokens = RTE_MIN(earned - f->spent, bucket);
	uint64_t count = RTE_MIN(RTE_MIN(tokens, f->tail - f->head), burst);
	f->spent = earned - tokens + count;
	for (uint64_t i = 0; i < count; i++)
		rte_prefetch0(frames[i] = f->slots[f->head++ & f->mask]); // it has waited long enough to go cold
	return count;
}

__rte_noreturn static int shape(void *unused) {
	const uint16_t queue = rte_lcore_id();
	const uint64_t slots = rte_align64pow2(depth), bucket = 1 + BUCKET_SECONDS * rte_get_tsc_hz() * per_cycle;
	struct fifo fifos[PORTS];
	for (int port = 0; port < PORTS; port++) {
		fifos[port] = (struct fifo){.slots = calloc(slots, sizeof(struct rte_mbuf *)), .mask = slots - 1};
		require(fifos[port].slots != NULL, "allocate a FIFO");
	}
	struct rte_mbuf *frames[MAX_BURST];
	for (const uint64_t start = rte_rdtsc();;) {
		uint64_t earned = (rte_rdtsc() - start) * per_cycle;
		for (uint16_t port = 0; port < PORTS; port++) {
			enqueue(&fifos[port], frames, rte_eth_rx_burst(port, queue, frames, burst));
			uint16_t released = dequeue(&fifos[port], frames, earned, bucket);
			uint16_t sent = rte_eth_tx_burst(port ^ 1, queue, frames, released);
			rte_pktmbuf_free_bulk(frames + sent, released - sent);
		}
	}
}

int main(int argc, char **argv) {
	int used = rte_eal_init(argc, argv);
	require(used >= 0 && (argc - used == 2 || argc - used == 4), "start DPDK with these arguments");
	const unsigned cores = rte_lcore_count();
	burst = RTE_MIN(atoi(argv[used + 1]), MAX_BURST);
	if (argc - used == 4) {
		per_cycle = atof(argv[used + 2]) / cores / rte_get_tsc_hz();
		depth = atoi(argv[used + 3]) / cores;
	}
	start_ports(cores, new_pool(cores * (2048 + PORTS * depth)));
	return rte_eal_mp_remote_launch(depth ? shape : pass_through, NULL, CALL_MAIN);
}
