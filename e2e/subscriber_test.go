package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/remfwd/remfwd/internal/bench/live/plans"
	"github.com/remfwd/remfwd/internal/testbed/billing"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/units"
)

// A provider is fwd between the internet and one subscriber's home.
type provider struct {
	*forwarder
	files          billing.Files
	internet, home lab.Host
}

func megabits(down, up units.Rate) billing.Rates {
	return billing.Rates{Down: down * units.Mbit, Up: up * units.Mbit}
}

var twoTowers = billing.Nodes{"Site": {Rates: megabits(900, 900), Children: billing.Nodes{
	"North": {Rates: megabits(500, 500)}, "South": {Rates: megabits(400, 400)},
}}}

func alice(address netip.Addr, plan billing.Rates) billing.Subscriber {
	return billing.Subscriber{ID: "alice", Node: "North", IPv4: address, Min: megabits(1, 1), Max: plan}
}

// firstFiles hold alice alone. It returns fwd's flags too.
func firstFiles(t *testing.T, first billing.Subscriber, downloadPort, uploadPort string) (billing.Files, []string) {
	t.Helper()
	files, flags := billing.In(t.TempDir()), []string{"--aqm", "rem", "--rate", "1gbit"}
	must(t, files.Write(twoTowers, slices.Values([]billing.Subscriber{first})))
	for _, setting := range files.Settings(downloadPort, uploadPort) {
		flags = append(flags, "--set", setting)
	}
	return files, flags
}

func bridgingProvider(t *testing.T, plan billing.Rates) provider {
	t.Helper()
	line := labtest.Line(t, lab.LinkOptions{})
	must(t, line.Prioritize())
	files, flags := firstFiles(t, alice(line.Server.Addr, plan), "lan", "wan")
	f := startFwd(t, line.Middle, append(flags, "wan=packet:m0", "lan=packet:m1")...)
	// Linux lets new datagrams pass those that waited for ARP, so have that done first.
	_, err := line.Client.Ping(t.Context(), line.Server, lab.PingOptions{})
	must(t, err)
	return provider{f, files, line.Client, line.Server}
}

func routingProvider(t *testing.T, plan billing.Rates) provider {
	t.Helper()
	files, flags := firstFiles(t, alice(ipv4.host(serverPort), plan), "p1", "p0")
	s := newStar(t, "packet:m%d", lab.LinkOptions{}, flags...)
	host := func(port int) lab.Host { return lab.Host{Namespace: s.hosts[port], Addr: ipv4.host(port)} }
	return provider{s.fwd, files, host(clientPort), host(serverPort)}
}

func (p provider) reload(subscribers ...billing.Subscriber) {
	p.t.Helper()
	must(p.t, p.files.Write(twoTowers, slices.Values(subscribers)))
	p.ctl("reload")
}

// requirePlan runs TCP one way. A busy machine can only slow it, so too little is tried again.
func (p provider) requirePlan(from, to lab.Host, plan units.Rate) {
	p.t.Helper()
	stream, err := from.Dial(p.t.Context(), to, "cubic")
	must(p.t, err)
	defer stream.Close()
	want := float64(plan) * 1448 / 1514 // the data in a full frame
	start := time.Now()
	stream.Start()
	for range 8 {
		began, before := time.Now(), stream.Received()
		time.Sleep(time.Second)
		received := stream.Received()
		// Over the whole transfer, since a receiver may get in one second what was sent in the last.
		if mean := 8 * float64(received) / time.Since(start).Seconds(); mean > 1.05*want {
			p.t.Fatalf("TCP to %v got %v of a plan of %v", to.Addr, units.Rate(mean), plan)
		}
		got := 8 * float64(received-before) / time.Since(began).Seconds()
		p.t.Logf("TCP to %v got %v of a plan of %v", to.Addr, units.Rate(got), plan)
		if got > 0.95*want {
			return
		}
	}
	p.t.Errorf("TCP to %v never came within 5%% of its plan", to.Addr)
}

func TestLinuxTCPGetsItsPlanBothWays(t *testing.T) {
	for mode, start := range map[string]func(*testing.T, billing.Rates) provider{"bridge": bridgingProvider, "router": routingProvider} {
		t.Run(mode, func(t *testing.T) {
			plan, upgrade := megabits(20, 8), megabits(40, 8)
			p := start(t, plan)
			p.requirePlan(p.internet, p.home, plan.Down)
			p.requirePlan(p.home, p.internet, plan.Up)
			p.reload(alice(p.home.Addr, upgrade))
			p.requirePlan(p.internet, p.home, upgrade.Down)
			checkAccounts(t, p.stop(os.Interrupt))
		})
	}
}

// numbered sends numbered datagrams both ways while change runs, and returns how many went each way.
// Each window of them outruns the plan, so that reloads find packets queued, but is too short for the AQM.
func (p provider) numbered(change func()) (down, up uint64) {
	p.t.Helper()
	ctx, cancel := context.WithCancel(p.t.Context())
	defer cancel()
	var senders errgroup.Group
	send := func(from, to lab.Host, sent *uint64) {
		source, sink := p.listenUDP(from), p.listenUDP(to)
		senders.Go(func() error {
			n, err := sendNumbered(ctx, source, sink, true)
			*sent = uint64(n)
			return err
		})
	}
	send(p.internet, p.home, &down)
	send(p.home, p.internet, &up)
	change()
	cancel()
	must(p.t, senders.Wait())
	if down == 0 || up == 0 {
		p.t.Fatalf("%d datagrams went down, and %d up", down, up)
	}
	return down, up
}

func (p provider) listenUDP(h lab.Host) (conn *net.UDPConn) {
	p.t.Helper()
	must(p.t, h.Do(func() (err error) { conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: h.Addr.AsSlice()}); return err }))
	p.t.Cleanup(func() { conn.Close() })
	return conn
}

// strangers are subscribers that send nothing.
func strangers(first, count int) (all []billing.Subscriber) {
	for i := first; i < first+count; i++ {
		all = append(all, billing.Subscriber{ID: fmt.Sprint("s", i), Node: "South",
			IPv4: netip.AddrFrom4([4]byte{100, 64, byte(i >> 8), byte(i)}), Min: megabits(1, 1), Max: megabits(50, 10)})
	}
	return all
}

func TestSubscriberReloadsLoseAndReorderNothing(t *testing.T) {
	const reloads = 30
	p := bridgingProvider(t, megabits(100, 100))
	down, up := p.numbered(func() {
		for i := range reloads {
			us := alice(p.home.Addr, megabits(100+units.Rate(i%3)*20, 100))
			us.Node, us.FIFO = []string{"North", "South", "Site", ""}[i%4], i%5 == 4
			p.reload(append(strangers(7*i, 20*(i%6)), us)...)
		}
	})
	p.wantSent(down, up)

	// The address passes to another subscriber, to nobody, and back.
	p.numbered(func() {
		for i := range reloads {
			owner := alice(p.home.Addr, megabits(100, 100))
			owner.ID = fmt.Sprint("owner", i%2)
			if i%3 == 2 {
				owner.IPv4 = p.home.Addr.Next()
			}
			p.reload(owner)
		}
	})
	final := p.stop(os.Interrupt)
	checkAccounts(t, final)
	for _, port := range final.Ports {
		if port.TotalDropped() > 0 {
			t.Errorf("%s dropped %v", port.Name, port.Dropped)
		}
	}
}

func TestARefusedReloadLeavesSubscribersAlone(t *testing.T) {
	plan := megabits(100, 100)
	p := bridgingProvider(t, plan)
	refuse := func(file, addition, want string) {
		// Were any of it taken, alice would be gone, or far slower.
		must(t, p.files.Write(billing.Nodes{"North": {Rates: megabits(1, 1)}}, slices.Values(strangers(0, 2))))
		text, err := os.ReadFile(file)
		must(t, err)
		must(t, os.WriteFile(file, append(text, addition...), 0o600))
		if _, err := p.tryCtl("reload"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("after %q, ctl reload: %v; want %q", addition, err, want)
		}
	}
	down, up := p.numbered(func() {
		refuse(p.files.Subscribers, "bob,Bob,d,D,North,,192.0.2.300,,1,1,5,5,,\n", "ShapedDevices.csv:4")
		refuse(p.files.Network, "}", "network.json:")
	})
	p.wantSent(down, up)
	if out, err := p.tryCtl("subscriber", "show", "s0"); err == nil {
		t.Errorf("a refused file added a subscriber: %s", out)
	}
	p.requirePlan(p.internet, p.home, plan.Down)
}

// wantSent requires that alice's counters hold exactly so many datagrams, and the first ping.
func (p provider) wantSent(down, up uint64) {
	p.t.Helper()
	type direction struct {
		Packets uint64 `json:"tx_packets"`
	}
	var shown struct{ Download, Upload direction }
	text := p.ctl("subscriber", "show", "alice", "--json")
	must(p.t, json.Unmarshal([]byte(text), &shown))
	if shown.Download.Packets != down+1 || shown.Upload.Packets != up+1 {
		p.t.Errorf("want %d packets down and %d up in %s", down+1, up+1, text)
	}
}

// The bounds tell a queue of one's own from a shared one. bench live has the fine figures.
func TestASubscribersPingPassesFullQueues(t *testing.T) {
	labtest.Namespace(t)
	setup := plans.Setup{Fwd: binary("fwd"), Rate: 20 * units.Mbit, WarmUpSeconds: 1, Seconds: 2}
	for _, trial := range []plans.Trial{plans.OwnFlows, plans.NeighborsFlood} {
		r, err := setup.Run(t.Context(), trial)
		must(t, err)
		checkAccounts(t, r.Final)
		if r.Final.Ports[1].TotalDropped() == 0 || r.Goodput < setup.Rate/2 || r.Goodput > setup.Rate*3/2 {
			t.Errorf("%s got %v of %v, with %d drops", trial.Name, r.Goodput, setup.Rate, r.Final.Ports[1].TotalDropped())
		}
		if lost := r.Loaded.Sent - len(r.Loaded.RTTs); lost > 0 || r.Loaded.Median() > 5*time.Millisecond {
			t.Errorf("%s: %d pings were lost, and the median took %v", trial.Name, lost, r.Loaded.Median())
		}
	}
}
