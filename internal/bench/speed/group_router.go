package speed

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route/fib"
)

var routerGroup = Group{
	Name:    "router",
	Summary: "router mode with 1,000 routes and with a million, beside a C loop around rte_fib",
	method: modelMethod + floodMethod + " Here each frame is for a new random address, anywhere in the 110 /8s behind the other port." +
		" The routes are those /8s and random prefixes of 18 to 24 bits, over 8 static neighbours a port." +
		" The peer checks and rewrites headers too, but has no queue or counters. Its table has one-byte entries, and both ask for huge pages.",
	cases: func() []comparison {
		few, full := routing{1000}, routing{1_000_000}
		return []comparison{compare(few.on(router), few.on(cRouter)), compare(full.on(router), full.on(cRouter))}
	},
}

const nextHops = 8 // of each port

// A routing is a table of so many routes.
type routing struct{ routes int }

var routerLinks = []fib.Link{
	{Name: "a", Addresses: []netip.Prefix{netip.MustParsePrefix("198.18.0.1/24")}},
	{Name: "b", Addresses: []netip.Prefix{netip.MustParsePrefix("198.19.0.1/24")}},
}

func portMAC(port int) packet.MAC { return packet.MAC{2, 0, 0, 0, byte(port), 1} }

func neighbor(port, i int) (netip.Addr, packet.MAC) {
	return netip.AddrFrom4([4]byte{198, byte(18 + port), 0, byte(2 + i)}), packet.MAC{2, 0, 0, 0, byte(port), byte(2 + i)}
}

// router is one worker in router mode.
func router(file string) forwarder {
	settings := []string{"mode=router", "route_file=" + file}
	args := append(queueArgs(defaultAQM, wideOpen), "a=dpdk:"+modelDevices[0], "b=dpdk:"+modelDevices[1])
	for port, link := range routerLinks {
		var neighbors []string
		for i := range nextHops {
			addr, mac := neighbor(port, i)
			neighbors = append(neighbors, fmt.Sprintf("%v=%v", addr, mac))
		}
		key := "port." + link.Name
		settings = append(settings, key+".addresses="+link.Addresses[0].String(), key+".mac="+portMAC(port).String(),
			key+".neighbors="+strings.Join(neighbors, ","))
	}
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	return forwarder{routerName, warmUp, func(ctx context.Context, r *rig, o offer) (*dut, error) { return r.startFwd(ctx, o, args...) }}
}

const routerName = "fwd router"

func cRouter(file string) forwarder {
	return cPeer("C rte_fib", "router", fmt.Sprint(loopBurst), file)
}

// on floods a router that has these routes with random destinations.
func (w routing) on(program func(file string) forwarder) contender {
	name := program("").name
	run := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		file := filepath.Join(r.dir, fmt.Sprint(routeFile, w.routes))
		if _, err := os.Stat(file); err != nil {
			if err := os.WriteFile(file, w.text(), 0o600); err != nil {
				return sample{}, err
			}
		}
		o := flood(shortFrames, 1)
		o.scatter = true
		s, err := program(file).on(o).run(ctx, r, window)
		if err == nil && s.sent < 0.9*s.rate { // dropping is quicker than routing
			err = fmt.Errorf("it sent only %.0f%% of what it received, so its rate is not a router's", 100*s.sent/s.rate)
		}
		if err == nil && name == routerName {
			s.table, err = measureTable(file)
		}
		return s, err
	}
	return contender{fmt.Sprintf("%s, %d routes", name, w.routes), run}
}

const routeFile = "routes"

// text returns the route file. The /8s hold every address that the model NIC draws.
func (w routing) text() (lines []byte) {
	random := rand.New(rand.NewPCG(1, 1))
	var blocks [2][]netip.Prefix
	for first := 1; first < 224; first++ {
		if !setAside(first) {
			blocks[first%2] = append(blocks[first%2], netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(first)}), 8))
		}
	}
	for port, prefixes := range scatterPrefixes(random, w.routes-len(blocks[0])-len(blocks[1])) {
		for _, prefix := range append(prefixes, blocks[port]...) {
			via, _ := neighbor(port, random.IntN(nextHops))
			lines = fmt.Appendf(lines, "%v via %v\n", prefix, via)
		}
	}
	return lines
}

// setAside reports whether a /8 holds loopback, link-local or the ports' own addresses.
func setAside(first int) bool { return first == 127 || first == 169 || first == 198 }

// scatterPrefixes returns n distinct prefixes, by port. The first byte picks the
// port, so that prefixes which nest agree on it.
func scatterPrefixes(random *rand.Rand, n int) (behind [2][]netip.Prefix) {
	lengths := []int{24, 24, 24, 24, 24, 24, 24, 24, 24, 24, 24, 24, 23, 23, 22, 22, 22, 21, 20, 18}
	for seen := map[netip.Prefix]bool{}; len(seen) < n; {
		first := 1 + random.IntN(223)
		if setAside(first) {
			continue
		}
		addr := randomHost(random, netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(first)}), 8))
		if prefix := netip.PrefixFrom(addr, lengths[random.IntN(len(lengths))]).Masked(); !seen[prefix] {
			seen[prefix] = true
			behind[first%2] = append(behind[first%2], prefix)
		}
	}
	return behind
}

func randomHost(random *rand.Rand, prefix netip.Prefix) netip.Addr {
	b := prefix.Addr().As4()
	binary.BigEndian.PutUint32(b[:], binary.BigEndian.Uint32(b[:])|random.Uint32()>>prefix.Bits())
	return netip.AddrFrom4(b)
}

// A tableCost is what a route file takes to load, and then to keep.
type tableCost struct {
	load  time.Duration
	bytes int64
}

// measureTable loads a file as fwd does, but here, where no packet pool hides its size.
func measureTable(path string) (tableCost, error) {
	table, err := fib.New(routerLinks)
	if err != nil {
		return tableCost{}, err
	}
	before, start := liveHeap(), time.Now()
	table, err = table.AddFile(path)
	cost := tableCost{load: time.Since(start)}
	cost.bytes = liveHeap() - before
	runtime.KeepAlive(table)
	return cost, err
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // what a sync.Pool holds outlives one collection
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
