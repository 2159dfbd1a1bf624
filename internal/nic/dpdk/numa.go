//go:build dpdk

package dpdk

import (
	"io/fs"
	"slices"

	"go.uber.org/zap"
)

const (
	anyNode  = -1 // DPDK's SOCKET_ID_ANY
	sysfsCPU = "/sys/devices/system/cpu"
)

// placePools takes each port's NUMA node. It returns the nodes that get a pool,
// and for each port the index of the pool that it receives into. A port on no
// node shares the first.
func placePools(portNodes []int) (poolNodes, poolOf []int) {
	for _, node := range portNodes {
		if node != anyNode && !slices.Contains(poolNodes, node) {
			poolNodes = append(poolNodes, node)
		}
		poolOf = append(poolOf, max(slices.Index(poolNodes, node), 0))
	}
	if len(poolNodes) == 0 {
		poolNodes = []int{anyNode}
	}
	return poolNodes, poolOf
}

// warnOfRemoteCores names the cores that cpus, a view of sysfsCPU, puts on
// another node than a port's. A kernel without NUMA puts them on none.
func warnOfRemoteCores(log *zap.Logger, cpus fs.FS, port string, node int, cores []int) {
	remote := RemoteCores(cpus, node, cores)
	if node != anyNode && len(remote) > 0 {
		log.Warn("some cores are not on the NIC's NUMA node, which costs speed; 'lscpu' lists each node's cores",
			zap.String("port", port), zap.Ints("cores", remote), zap.Int("nic_node", node))
	}
}
