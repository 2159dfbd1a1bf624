// An IPv4 router around DPDK's rte_fib, on one lcore. It checks each header, looks the burst
// up, lowers the TTL and writes the MAC addresses. It has no queue and keeps no statistics.
// Usage: router EAL-ARGUMENTS -- BURST ROUTE-FILE
// A route is "PREFIX via 198.(18 + PORT).0.HOST", and that neighbour is 02:00:00:00:PORT:HOST.

#include <sys/mman.h>

#include <rte_fib.h>
#include <rte_ip.h>
#include <rte_malloc.h>
#include <rte_vect.h>

#include "peer.h"

#define MAX_BURST 512
#define HOSTS 32   // next hops a port. So few fit in rte_fib's smallest entry, one byte.
#define NO_ROUTE 0 // no neighbour is host 0
#define HEAP_BYTES (512 << 20)

static uint8_t addresses[PORTS * HOSTS][12];

// Returns the socket of a heap in transparent huge pages, which EAL's own memory lacks here.
static int huge_heap(void) {
	void *memory = aligned_alloc(RTE_PGSIZE_2M, HEAP_BYTES);
	require(memory != NULL, "allocate a heap");
	madvise(memory, HEAP_BYTES, MADV_HUGEPAGE);
	require(rte_malloc_heap_create("routes") == 0 &&
		rte_malloc_heap_memory_add("routes", memory, HEAP_BYTES, NULL, 0, RTE_PGSIZE_2M) == 0, "add a heap");
	return rte_malloc_heap_get_socket("routes");
}

static struct rte_fib *load_routes(const char *path) {
	FILE *file = fopen(path, "r");
	require(file != NULL, "open the routes");
	struct rte_fib_conf conf = {.type = RTE_FIB_DIR24_8, .default_nh = NO_ROUTE, .dir24_8 = {RTE_FIB_DIR24_8_1B, 64}};
	for (int c; (c = getc_unlocked(file)) != EOF;)
		conf.max_routes += c == '\n';
	rewind(file);
	rte_vect_set_max_simd_bitwidth(RTE_VECT_SIMD_512); // it then looks up with AVX-512 where there is that
	struct rte_fib *fib = rte_fib_create("routes", huge_heap(), &conf);
	require(fib != NULL, "create the table");
	for (unsigned a, b, c, d, length, net, host; fscanf(file, "%u.%u.%u.%u/%u via 198.%u.0.%u", &a, &b, &c, &d, &length, &net, &host) == 7;) {
		unsigned port = net - 18, hop = port * HOSTS + host;
		require(port < PORTS && host < HOSTS && rte_fib_add(fib, RTE_IPV4(a, b, c, d), length, hop) == 0, "add a route");
		memcpy(addresses[hop], (uint8_t[]){2, 0, 0, 0, port, host, 2, 0, 0, 0, port, 1}, sizeof addresses[hop]);
	}
	require(feof(file), "read a route");
	fclose(file);
	return fib;
}

static inline struct rte_ipv4_hdr *header_of(struct rte_mbuf *m) {
	return rte_pktmbuf_mtod_offset(m, struct rte_ipv4_hdr *, RTE_ETHER_HDR_LEN);
}

// RFC 1812 §5.2.2 and §5.3.1.
static inline bool may_forward(struct rte_mbuf *m) {
	const struct rte_ipv4_hdr *ip = header_of(m);
	uint32_t words[5];
	memcpy(words, ip, sizeof words);
	uint64_t sum = (uint64_t)words[0] + words[1] + words[2] + words[3] + words[4];
	uint16_t length = rte_be_to_cpu_16(ip->total_length);
	return rte_pktmbuf_mtod(m, struct rte_ether_hdr *)->ether_type == RTE_BE16(RTE_ETHER_TYPE_IPV4) &&
		ip->version_ihl == RTE_IPV4_VHL_DEF && length >= sizeof *ip && length + RTE_ETHER_HDR_LEN <= m->data_len &&
		sum % 0xffff == 0 && ip->time_to_live > 1;
}

static inline void lower_ttl(struct rte_ipv4_hdr *ip) {
	uint32_t sum = ip->hdr_checksum + RTE_BE16(0x100);
	ip->time_to_live--, ip->hdr_checksum = sum + (sum >= 0xffff);
}

int main(int argc, char **argv) {
	int used = rte_eal_init(argc, argv);
	require(used >= 0 && argc - used == 3, "start DPDK with these arguments");
	const unsigned burst = RTE_MIN(atoi(argv[used + 1]), MAX_BURST);
	struct rte_fib *fib = load_routes(argv[used + 2]);
	start_ports(1, new_pool(2048));

	struct rte_mbuf *frames[MAX_BURST], *bound[PORTS][MAX_BURST];
	uint32_t destinations[MAX_BURST];
	uint64_t hops[MAX_BURST];
	for (uint16_t in = 0;; in ^= 1) {
		unsigned received = rte_eth_rx_burst(in, 0, frames, burst), count = 0, counts[PORTS] = {0};
		for (unsigned i = 0; i < received; i++) {
			struct rte_mbuf *m = frames[i];
			if (likely(may_forward(m)))
				destinations[count] = rte_be_to_cpu_32(header_of(m)->dst_addr), frames[count++] = m;
			else
				rte_pktmbuf_free(m);
		}
		rte_fib_lookup_bulk(fib, destinations, hops, count);
		for (unsigned i = 0; i < count; i++) {
			struct rte_mbuf *m = frames[i];
			unsigned hop = hops[i], out = hop / HOSTS;
			if (unlikely(hop == NO_ROUTE)) {
				rte_pktmbuf_free(m);
				continue;
			}
			lower_ttl(header_of(m));
			memcpy(rte_pktmbuf_mtod(m, void *), addresses[hop], sizeof addresses[hop]);
			bound[out][counts[out]++] = m;
		}
		for (uint16_t out = 0; out < PORTS; out++)
			for (unsigned sent = 0; sent < counts[out];)
				sent += rte_eth_tx_burst(out, 0, bound[out] + sent, counts[out] - sent);
	}
}
