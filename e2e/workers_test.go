package e2e

import (
	"net"
	"net/netip"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// twoCores returns the flag that starts two workers.
func twoCores(t *testing.T) string {
	t.Helper()
	if runtime.NumCPU() < 2 {
		testenv.Missing(t, "two workers need two cores")
	}
	return "--cores=0,1"
}

func checkBothWorked(t *testing.T, stats stats.Snapshot) {
	t.Helper()
	if w := stats.Workers; len(w) != 2 || w[0].RxPackets == 0 || w[1].RxPackets == 0 {
		t.Errorf("workers %+v; want two that received frames", w)
	}
}

func TestFanoutKeepsEachFlowInOrder(t *testing.T) {
	// All flows hash to one worker once in 2^31 runs. A batch fits any socket's buffer.
	const flows, batches, roundsInBatch = 32, 50, 3
	line := labtest.Line(t, lab.LinkOptions{})
	fwd := startFwd(t, line.Middle, "packet:m0", "packet:m1", twoCores(t), "--aqm", "droptail", "--rate", "5mbit")
	server, clients := openUDP(t, line, flows)

	next, datagram := map[netip.AddrPort]int{}, make([]byte, 16)
	for batch := range batches {
		for i := range roundsInBatch * flows {
			_, err := clients[i/roundsInBatch].Write([]byte(strconv.Itoa(batch*roundsInBatch + i%roundsInBatch)))
			must(t, err)
		}
		for range roundsInBatch * flows {
			n, from, err := server.ReadFromUDPAddrPort(datagram)
			must(t, err)
			if got := string(datagram[:n]); got != strconv.Itoa(next[from]) {
				t.Fatalf("flow %v delivered number %s in place of %d", from, got, next[from])
			}
			next[from]++
		}
	}
	stats := fwd.stop(syscall.SIGTERM)
	checkAccounts(t, stats)
	checkBothWorked(t, stats)
	if stats.Ports[1].Delay.Max == 0 {
		t.Error("no packet waited; the test needs a queue")
	}
}

// openUDP returns a socket on the server, and some on the client that send to it.
func openUDP(t *testing.T, line *lab.Line, flows int) (server *net.UDPConn, clients []*net.UDPConn) {
	t.Helper()
	address := net.UDPAddrFromAddrPort(netip.AddrPortFrom(line.Server.Addr, 5001))
	must(t, line.Server.Do(func() (err error) {
		server, err = net.ListenUDP("udp", address)
		return err
	}))
	t.Cleanup(func() { server.Close() })
	must(t, server.SetReadDeadline(time.Now().Add(patience)))
	clients = make([]*net.UDPConn, flows)
	for i := range clients {
		must(t, line.Client.Do(func() (err error) {
			clients[i], err = net.DialUDP("udp", nil, address)
			return err
		}))
		t.Cleanup(func() { clients[i].Close() })
	}
	// The client's kernel may itself reorder what waits for ARP's answer.
	_, err := clients[0].Write([]byte{0})
	must(t, err)
	_, err = server.Read([]byte{0})
	must(t, err)
	return server, clients
}

func TestIdleKernelPortsCostLittle(t *testing.T) {
	line := labtest.Line(t, lab.LinkOptions{})
	checkIdle(startFwd(t, line.Middle, "packet:m0", "packet:m1", twoCores(t)))
}

// checkIdle tells sleeping from spinning, and logs the share of a core.
func checkIdle(f *forwarder) {
	f.t.Helper()
	used := func() time.Duration {
		var spent unix.Timespec
		clock := int32(^f.cmd.Process.Pid<<3 | 2) // as clock_getcpuclockid(3) makes it
		must(f.t, unix.ClockGettime(clock, &spent))
		return time.Duration(spent.Nano())
	}
	start, before := time.Now(), used()
	time.Sleep(2 * time.Second)
	share := float64(used()-before) / float64(time.Since(start))
	f.t.Logf("idle, fwd uses %.1f%% of a core", 100*share)
	if share > 0.25 {
		f.t.Error("want far less than a worker that spins")
	}
	f.stop(syscall.SIGTERM)
}
