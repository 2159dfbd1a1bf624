package e2e

import (
	"context"
	"encoding/json"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/flows"
	"github.com/remfwd/remfwd/internal/testbed/lab"
)

func TestCtlNamesIsolatedFlows(t *testing.T) {
	args := []string{"--isolation", "flows", "--aqm", "rem", "--rate", "2mbit"}
	t.Run("bridge", func(t *testing.T) {
		c := startConfigured(t, "", args...)
		checkFloodAndTrickle(t, c.forwarder, "b", c.line.Client, c.line.Server)
	})
	t.Run("router", func(t *testing.T) {
		s := newStar(t, "packet:m%d", lab.LinkOptions{}, args...)
		host := func(port int) lab.Host { return lab.Host{Namespace: s.hosts[port], Addr: ipv6.host(port)} }
		checkFloodAndTrickle(t, s.fwd, "p1", host(clientPort), host(serverPort))
	})
}

func listenUDPOn(t *testing.T, host lab.Host) (conn *net.UDPConn) {
	t.Helper()
	must(t, host.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{IP: host.Addr.AsSlice()})
		return err
	}))
	t.Cleanup(func() { conn.Close() })
	return conn
}

// checkFloodAndTrickle offers up to 16 Mbit/s in one flow, and a hundredth of that in another.
func checkFloodAndTrickle(t *testing.T, fwd *forwarder, port string, client, server lab.Host) {
	flood, trickle, sink := listenUDPOn(t, client), listenUDPOn(t, client), listenUDPOn(t, server)
	must(t, (&steadyFlow{from: flood, to: sink}).deliver(1)) // the neighbours are known after it
	ctx, cancel := context.WithCancel(t.Context())
	var sender sync.WaitGroup
	defer sender.Wait()
	defer cancel()
	sender.Go(func() {
		data := make([]byte, 1000)
		for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
			_, err := trickle.WriteTo(data[:200], sink.LocalAddr())
			for i := 0; i < 20 && err == nil; i++ {
				_, err = flood.WriteTo(data, sink.LocalAddr())
			}
			if err != nil {
				t.Error(err)
				return
			}
		}
	})

	var listings []flows.Listing
	text := fwd.ctl("flows")
	must(t, json.Unmarshal([]byte(fwd.ctl("flows", port, "--json")), &listings))
	if len(listings) != 1 || listings[0].Port != port || len(listings[0].Flows) < 2 {
		t.Fatalf("want two flows on port %s: %+v", port, listings)
	}
	for i, conn := range []*net.UDPConn{flood, trickle} {
		f := listings[0].Flows[i]
		source, destination := f.Ends()
		if f.Protocol != "udp" || source != conn.LocalAddr().String() || destination != sink.LocalAddr().String() || !slices.Contains(strings.Fields(text), source) {
			t.Errorf("want %v > %v; got %+v and\n%s", conn.LocalAddr(), sink.LocalAddr(), f, text)
		}
		if f.TxPackets == 0 || (f.Dropped > 0) != (conn == flood) {
			t.Errorf("both must get through, and only the flood lose packets: %+v", f)
		}
	}
	cancel()
	sender.Wait()
	stats := fwd.stop(os.Interrupt)
	checkAccounts(t, stats)
	if out := stats.Ports[1]; out.Isolation != "flows" || out.Classes["sparse"].TxPackets == 0 || out.Classes["bulk"].TxPackets == 0 {
		t.Errorf("isolation %q has the classes %+v", out.Isolation, out.Classes)
	}
}
