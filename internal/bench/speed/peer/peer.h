// What the C peers share: their pool and their ports. Each runs until a signal ends it.
#pragma once

#include <stdio.h>
#include <stdlib.h>

#include <rte_cycles.h>
#include <rte_eal.h>
#include <rte_ethdev.h>

#define PORTS 2

static void require(int ok, const char *what) {
	if (!ok) {
		fprintf(stderr, "could not %s\n", what);
		exit(1);
	}
}

// fwd's pool layout. Else each buffer gets a page, and all share cache sets.
// The model NIC chooses its driver.
static struct rte_mempool *new_pool(unsigned buffers) {
	struct rte_mempool *pool = rte_mempool_create("frames", buffers, sizeof(struct rte_mbuf) + RTE_MBUF_DEFAULT_BUF_SIZE, 512,
		sizeof(struct rte_pktmbuf_pool_private), rte_pktmbuf_pool_init, NULL, rte_pktmbuf_init, NULL, rte_socket_id(),
		RTE_MEMPOOL_F_NO_IOVA_CONTIG);
	require(pool != NULL, "allocate buffers");
	return pool;
}

// The model NIC chooses the rings' sizes.
static void start_ports(uint16_t queues, struct rte_mempool *pool) {
	for (uint16_t port = 0; port < PORTS; port++) {
		require(rte_eth_dev_configure(port, queues, queues, &(struct rte_eth_conf){0}) == 0, "configure a port");
		for (uint16_t queue = 0; queue < queues; queue++)
			require(rte_eth_rx_queue_setup(port, queue, 0, rte_socket_id(), NULL, pool) == 0 &&
				rte_eth_tx_queue_setup(port, queue, 0, rte_socket_id(), NULL) == 0, "set up a queue");
		require(rte_eth_dev_start(port) == 0, "start a port");
	}
}
