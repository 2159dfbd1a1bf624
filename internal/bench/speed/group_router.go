package speed

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route/fib"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

var routerGroup = Group{
	Name:    "router",
	Summary: "router mode with 1,000 routes beside testpmd, and with a million",
	method: "Two net_pcap ports replay 60-byte IPv4 frames from memory without end, each for a random host behind the other port." +
		" Routes are random prefixes of 18 to 24 bits, and neighbours are static." +
		" Each port has one next hop and as many frames as testpmd's, 264, unless named." +
		" A long capture misses the cache by itself, so the million routes stand beside 1,000 with as many destinations.",
	cases: func() []comparison {
		const scattered = 1 << 15 // net_pcap keeps each frame in a buffer of the pool
		mac := testpmdBoth("mac", load{shortFrames, 1})
		return []comparison{
			compare(router(routing{1000, 1, captureFrames}), mac...),
			compare(router(routing{1000, 8, captureFrames}), mac...),
			compare(router(routing{1_000_000, 1, scattered}), router(routing{1000, 1, scattered})),
		}
	},
}

// A routing is a table, and the traffic that is looked up in it.
type routing struct {
	routes                 int
	nextHops, destinations int // of each port
}

func (w routing) String() string {
	name := fmt.Sprintf("%d routes", w.routes)
	if w.nextHops > 1 {
		name += fmt.Sprintf(", %d next hops", w.nextHops)
	}
	if w.destinations != captureFrames {
		name += fmt.Sprintf(", %d destinations", w.destinations)
	}
	return name
}

var routerLinks = []fib.Link{
	{Name: "a", Addresses: []netip.Prefix{netip.MustParsePrefix("198.18.0.1/24")}},
	{Name: "b", Addresses: []netip.Prefix{netip.MustParsePrefix("198.19.0.1/24")}},
}

func portMAC(port int) packet.MAC { return packet.MAC{2, 0, 0, 0, byte(port), 1} }

func neighbor(port, i int) (netip.Addr, packet.MAC) {
	return netip.AddrFrom4([4]byte{198, byte(18 + port), 0, byte(2 + i)}), packet.MAC{2, 0, 0, 0, byte(port), byte(2 + i)}
}

// router is one worker in router mode, on DPDK ports.
func router(w routing) contender {
	run := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		cores, err := r.lastCores(1)
		if err != nil {
			return sample{}, err
		}
		args, err := w.setUp(r.dir)
		if err != nil {
			return sample{}, err
		}
		cost, err := measureTable(filepath.Join(r.dir, routeFile))
		if err != nil {
			return sample{}, err
		}
		s, err := r.timeFwd(ctx, window, append(args, "--cores", coreList(cores), "--aqm", string(defaultAQM), "--rate", open.String()))
		if err == nil && s.sent < 0.9*s.rate { // dropping is quicker than routing
			err = fmt.Errorf("it sent only %.0f%% of what it received, so its rate is not a router's", 100*s.sent/s.rate)
		}
		s.table = cost
		return s, err
	}
	return contender{"fwd router, " + w.String(), run}
}

const routeFile = "routes"

// setUp writes the route file and a capture for each port, and returns fwd's arguments.
func (w routing) setUp(dir string) (args []string, err error) {
	random := rand.New(rand.NewPCG(1, 1))
	var routes []byte
	behind := scatterPrefixes(random, w.routes)
	for port, link := range routerLinks {
		var neighbors []string
		for i := range w.nextHops {
			addr, mac := neighbor(port, i)
			neighbors = append(neighbors, fmt.Sprintf("%v=%v", addr, mac))
		}
		for i, prefix := range behind[port] {
			via, _ := neighbor(port, i%w.nextHops)
			routes = fmt.Appendf(routes, "%v via %v\n", prefix, via)
		}
		file := filepath.Join(dir, link.Name+".pcap")
		if err := w.writeCapture(file, random, port, behind[1-port]); err != nil {
			return nil, err
		}
		key := "--set=port." + link.Name
		args = append(args, fmt.Sprintf("%s=dpdk:net_pcap%d,rx_pcap=%s,infinite_rx=1", link.Name, port, file),
			key+".addresses="+link.Addresses[0].String(), key+".mac="+portMAC(port).String(),
			key+".neighbors="+strings.Join(neighbors, ","))
	}
	file := filepath.Join(dir, routeFile)
	return append(args, "--set=mode=router", "--set=route_file="+file), os.WriteFile(file, routes, 0o600)
}

// scatterPrefixes returns n distinct prefixes, by port. The first byte picks the
// port, so that prefixes which nest agree on it.
func scatterPrefixes(random *rand.Rand, n int) (behind [2][]netip.Prefix) {
	lengths := []int{24, 24, 24, 24, 24, 24, 24, 24, 24, 24, 24, 24, 23, 23, 22, 22, 22, 21, 20, 18}
	for seen := map[netip.Prefix]bool{}; len(seen) < n; {
		first := 1 + random.IntN(223)
		if first == 127 || first == 169 || first == 198 { // loopback, link-local, and the ports' own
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

// writeCapture writes the frames that arrive on a port, for hosts in those prefixes.
func (w routing) writeCapture(path string, random *rand.Rand, port int, prefixes []netip.Prefix) error {
	var file bytes.Buffer
	writer := capture.NewWriter(&file, capture.Pcap)
	for range w.destinations {
		frame, err := frameFor(port, randomHost(random, prefixes[random.IntN(len(prefixes))]))
		if err == nil {
			err = writer.Write(capture.Record{Time: traffic.Epoch, Link: capture.Ethernet, WireLen: len(frame), Data: frame})
		}
		if err != nil {
			return err
		}
	}
	return errors.Join(writer.Flush(), os.WriteFile(path, file.Bytes(), 0o600))
}

// frameFor returns a shortest frame from a port's first neighbour.
func frameFor(port int, destination netip.Addr) ([]byte, error) {
	source, from := neighbor(port, 0)
	to := portMAC(port)
	frame := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.Ethernet{SrcMAC: from[:], DstMAC: to[:], EthernetType: layers.EthernetTypeIPv4},
		&layers.IPv4{Version: 4, TOS: uint8(packet.ECT0), TTL: 64, Protocol: layers.IPProtocolNoNextHeader,
			SrcIP: source.AsSlice(), DstIP: destination.AsSlice()})
	return frame.Bytes(), err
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
