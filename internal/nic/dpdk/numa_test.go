//go:build dpdk

package dpdk

import (
	"fmt"
	"slices"
	"testing"
	"testing/fstest"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/remfwd/remfwd/internal/packet"
)

func TestEachNICReceivesIntoItsOwnNode(t *testing.T) {
	for _, tc := range []struct{ ports, pools, poolOf []int }{
		{[]int{anyNode, anyNode}, []int{anyNode}, []int{0, 0}},
		{[]int{1, 1}, []int{1}, []int{0, 0}},
		{[]int{anyNode, 1}, []int{1}, []int{0, 0}},
		{[]int{3, 0, anyNode, 0}, []int{3, 0}, []int{0, 1, 0, 1}},
	} {
		if pools, poolOf := placePools(tc.ports); !slices.Equal(pools, tc.pools) || !slices.Equal(poolOf, tc.poolOf) {
			t.Errorf("ports on %v: pools on %v, used as %v; want %v and %v", tc.ports, pools, poolOf, tc.pools, tc.poolOf)
		}
	}
}

func TestWarnsOfCoresOnAnotherNode(t *testing.T) {
	cpus := fstest.MapFS{"cpu0/node0": {}, "cpu1/node1": {}, "cpu2/node1": {}, "cpu3/node10": {}, "cpu4/online": {}}
	for _, tc := range []struct {
		name  string
		node  int
		cores []int
		want  string
	}{
		{"all local", 1, []int{1, 2}, ""},
		{"two remote", 1, []int{0, 1, 3}, "map[cores:[0 3] nic_node:1 port:wan]"},
		{"a virtual device", anyNode, []int{0, 1}, ""},
		{"not pinned", 1, []int{-1}, ""},
		{"a kernel without NUMA", 0, []int{4}, ""},
	} {
		core, logs := observer.New(zap.WarnLevel)
		warnOfRemoteCores(zap.New(core), cpus, "wan", tc.node, tc.cores)
		got := ""
		for _, entry := range logs.All() {
			got += fmt.Sprint(entry.ContextMap())
		}
		if got != tc.want {
			t.Errorf("%s: warned of %q, want %q", tc.name, got, tc.want)
		}
	}
}

func TestFreedFramesFindTheirOwnPool(t *testing.T) {
	isolated(t, nil, func() {
		o := oneWorker("net_null0")
		o.EALArgs = "-m 128"
		r := open(t, o)
		plan, err := newPlan(o)
		must(t, err)
		second, err := newPool(plan, 0, r.log)
		must(t, err)
		r.pools = append(r.pools, second)
		frames := []*packet.Frame{second.Alloc(60), r.Pool(0).Alloc(60), second.Alloc(60)}
		if r.InUse() != len(frames) {
			t.Errorf("%d buffers in use, want %d", r.InUse(), len(frames))
		}
		if r.Pool(0).Free(frames); second.inUse() != 0 {
			t.Errorf("the second pool still misses %d buffers", second.inUse())
		}
	})
}
