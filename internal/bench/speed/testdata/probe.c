// A bridge on two queues a port that polls slowly, holds each burst for 5 ms, and
// prints the link's speed and each queue's first frames.
// Usage: probe EAL-ARGUMENTS

#include <unistd.h>

#include "model/model.h"
#include "peer/peer.h"

#define QUEUES 2
#define BURST 256
#define PRINTED 120

static void print_frame(int port, int queue, struct rte_mbuf *m) {
	printf("frame %d %d ", port, queue);
	for (int i = 0; i < m->data_len; i++)
		printf("%02x", rte_pktmbuf_mtod(m, uint8_t *)[i]);
	printf("\n");
}

// No trial can be made to see the shortest and the longest latencies.
static void check_buckets(void) {
	for (uint64_t cycles = 0; cycles < 1ULL << 62; cycles += 1 + cycles / 100) {
		unsigned bucket = bucket_of(cycles);
		require(bucket < BUCKETS && bucket_start(bucket) <= cycles && cycles < bucket_start(bucket + 1), "find a latency's bucket");
	}
}

int main(int argc, char **argv) {
	check_buckets();
	require(rte_eal_init(argc, argv) >= 0, "start DPDK with these arguments");
	struct rte_eth_link link;
	rte_eth_link_get_nowait(0, &link);
	struct rte_eth_dev_info info;
	rte_eth_dev_info_get(0, &info);
	printf("link %u Mbit/s%s\n", link.link_speed, info.speed_capa == RTE_ETH_LINK_SPEED_10G ? ", declared as 10GbE" : "");
	start_ports(QUEUES, new_pool(32768));
	for (int printed[PORTS * QUEUES] = {0};; fflush(stdout)) {
		struct rte_mbuf *frames[PORTS * QUEUES][BURST];
		uint16_t received[PORTS * QUEUES];
		for (int i = 0; i < PORTS * QUEUES; i++) {
			received[i] = rte_eth_rx_burst(i / QUEUES, i % QUEUES, frames[i], BURST);
			for (int j = 0; j < received[i] && printed[i] < PRINTED; j++, printed[i]++)
				print_frame(i / QUEUES, i % QUEUES, frames[i][j]);
		}
		usleep(5000);
		for (int i = 0; i < PORTS * QUEUES; i++) {
			uint16_t sent = rte_eth_tx_burst(i / QUEUES ^ 1, i % QUEUES, frames[i], received[i]);
			rte_pktmbuf_free_bulk(frames[i] + sent, received[i] - sent);
		}
	}
}
