// A bridge between two ports, with rte_sched and WRED before each.
// Usage: sched EAL-ARGUMENTS -- PIPES QUEUE-SIZE BYTES-A-SECOND

#include <rte_sched.h>

#include "peer.h"

#define BURST 256 // several frames for each pipe, which spreads the cost of visiting it

#define RATE 250000000000ULL // bytes a second, never the bottleneck
#define BUCKET 100000000     // bytes
#define FLOW_OFFSET 28       // the lower half of the IPv4 source address

static uint32_t pipes, queue_size; // powers of two
static uint64_t shaped_rate;

static struct rte_sched_port *new_scheduler(void) {
	struct rte_sched_subport_profile_params profile = {.tb_rate = shaped_rate, .tb_size = shaped_rate / 1000, .tc_period = 10};
	struct rte_sched_pipe_params pipe = {
		.tb_rate = RATE, .tb_size = BUCKET, .tc_period = 10, .tc_ov_weight = 1, .wrr_weights = {1, 1, 1, 1}};
	struct rte_sched_cman_params wred = {.cman_mode = RTE_SCHED_CMAN_RED};
	struct rte_sched_subport_params subport = {.n_pipes_per_subport_enabled = pipes,
		.pipe_profiles = &pipe, .n_pipe_profiles = 1, .n_max_pipe_profiles = 1, .cman_params = &wred};
	for (int class = 0; class < RTE_SCHED_TRAFFIC_CLASSES_PER_PIPE; class++) {
		profile.tc_rate[class] = shaped_rate, pipe.tc_rate[class] = RATE;
		subport.qsize[class] = queue_size;
		for (int color = 0; color < RTE_COLORS; color++)
			wred.red_params[class][color] = (struct rte_red_params){
				.min_th = queue_size / 2, .max_th = queue_size - 1, .maxp_inv = 10, .wq_log2 = 9};
	}
	struct rte_sched_port_params params = {.name = "egress", .socket = rte_socket_id(), .rate = RATE, .mtu = 1522,
		.n_subports_per_port = 1, .n_pipes_per_subport = pipes,
		.subport_profiles = &profile, .n_subport_profiles = 1, .n_max_subport_profiles = 1};

	struct rte_sched_port *scheduler = rte_sched_port_config(&params);
	require(scheduler && rte_sched_subport_config(scheduler, 0, &subport, 0) == 0, "configure rte_sched");
	for (uint32_t i = 0; i < pipes; i++)
		require(rte_sched_pipe_config(scheduler, 0, i, 0) == 0, "configure a pipe");
	return scheduler;
}

static void classify(struct rte_sched_port *scheduler, struct rte_mbuf *frame, uint32_t pipe) {
	rte_sched_port_pkt_write(scheduler, frame, 0, pipe, 0, 0, RTE_COLOR_GREEN);
}

// Some builds of DPDK accept WRED's parameters and ignore them, so see it drop.
static void require_wred(struct rte_mempool *pool) {
	struct rte_sched_port *scheduler = new_scheduler();
	for (uint32_t i = 0, queued = 0; i < 4096; i++) {
		struct rte_mbuf *frame = rte_pktmbuf_alloc(pool);
		require(frame != NULL, "allocate a frame");
		classify(scheduler, frame, 0);
		queued += rte_sched_port_enqueue(scheduler, &frame, 1);
		// Stay short of full, so that no drop is an overflow.
		if (queued > queue_size * 3 / 4 && rte_sched_port_dequeue(scheduler, &frame, 1) == 1) {
			rte_pktmbuf_free(frame);
			queued--;
		}
	}
	struct rte_sched_queue_stats stats = {0};
	uint16_t length;
	rte_sched_queue_read_stats(scheduler, 0, &stats, &length);
	require(stats.n_pkts_cman_dropped > 0, "make WRED drop; use a DPDK that is built with it");
	rte_sched_port_free(scheduler);
}

static void forward(uint16_t in, uint16_t out, struct rte_sched_port *scheduler) {
	struct rte_mbuf *frames[BURST];
	uint16_t received = rte_eth_rx_burst(in, 0, frames, BURST);
	for (int i = 0; i < received; i++)
		classify(scheduler, frames[i], rte_be_to_cpu_16(*rte_pktmbuf_mtod_offset(frames[i], rte_be16_t *, FLOW_OFFSET)) & (pipes - 1));
	rte_sched_port_enqueue(scheduler, frames, received);

	int released = rte_sched_port_dequeue(scheduler, frames, BURST);
	uint16_t sent = rte_eth_tx_burst(out, 0, frames, released);
	rte_pktmbuf_free_bulk(frames + sent, released - sent);
}

int main(int argc, char **argv) {
	int used = rte_eal_init(argc, argv);
	require(used >= 0 && argc - used == 4, "start DPDK with these arguments");
	pipes = atoi(argv[used + 1]), queue_size = atoi(argv[used + 2]), shaped_rate = atoll(argv[used + 3]);
	struct rte_mempool *pool = new_pool(2048 + PORTS * pipes * queue_size);
	require_wred(pool);
	struct rte_sched_port *schedulers[PORTS] = {new_scheduler(), new_scheduler()};
	start_ports(1, pool);
	for (uint16_t port = 0;; port ^= 1)
		forward(port, port ^ 1, schedulers[port ^ 1]);
}
