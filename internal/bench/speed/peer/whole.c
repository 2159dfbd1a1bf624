// The least that a program can do between two Linux interfaces with offloads on:
// it passes each super-frame on whole, with its virtio header. It needs no DPDK.
// Usage: whole CORE INTERFACE INTERFACE

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#define BURST 16 // frames, before the other direction has its turn

static int open_port(const char *name) {
	const int on = 1, room = 16 << 20; // as fwd has
	struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = if_nametoindex(name)};
	int fd = socket(AF_PACKET, SOCK_RAW, 0);
	if (!address.sll_ifindex || setsockopt(fd, SOL_PACKET, PACKET_VNET_HDR, &on, sizeof on) ||
		setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &on, sizeof on) || setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof room) ||
		bind(fd, (struct sockaddr *)&address, sizeof address)) {
		perror(name);
		exit(1);
	}
	return fd;
}

int main(int argc, char **argv) {
	static char frame[70000];
	cpu_set_t core = {0};
	if (argc != 4)
		return 2;
	CPU_SET(atoi(argv[1]), &core);
	sched_setaffinity(0, sizeof core, &core);
	struct pollfd ports[2] = {{open_port(argv[2]), POLLIN}, {open_port(argv[3]), POLLIN}};
	while (poll(ports, 2, -1) > 0)
		for (int in = 0; in < 2; in++)
			for (int i = 0, length; i < BURST && (length = recv(ports[in].fd, frame, sizeof frame, MSG_DONTWAIT)) > 0; i++)
				send(ports[in ^ 1].fd, frame, length, 0);
	return 1;
}
