package e2e

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// A trial is a bridgedLine that carries only the frames that the test sends, so
// that fwd's counts can be held against both ends of the wire.
type trial struct {
	bridgedLine
	devices []string
	client  rawSocket
	offered uint64
}

func newTrial(t *testing.T, device string, args ...string) *trial {
	t.Helper()
	c := newBridgedLine(t, device, 1500, args...)
	return &trial{
		bridgedLine: c, devices: []string{fmt.Sprintf(device, 0), fmt.Sprintf(device, 1)},
		client: c.rawSocket(c.Client, lab.ClientInterface),
	}
}

// offer sends frames of 1,000 bytes from the client.
func (r *trial) offer(frames int) {
	r.t.Helper()
	frame := slices.Concat(macs, []byte{0x88, 0xb5}, make([]byte, 986))
	for range frames {
		r.client.send(frame)
		r.offered++
	}
}

func (r *trial) delivered() uint64 {
	r.t.Helper()
	frames, err := r.Server.Received(lab.ServerInterface)
	must(r.t, err)
	return frames
}

// await polls until the ports satisfy a condition, and returns them.
func (r *trial) await(what string, holds func(in, out stats.Port) bool) (in, out stats.Port) {
	r.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(30 * time.Millisecond) {
		ports := r.fwd.stats().Ports
		if in, out = ports[0], ports[1]; holds(in, out) {
			return in, out
		}
		if time.Now().After(deadline) {
			r.t.Fatalf("waited in vain for %s; offered %d, delivered %d\nin: %+v\nout: %+v", what, r.offered, r.delivered(), in, out)
		}
	}
}

// settle waits until every frame offered was missed, dropped, or seen by the server.
func (r *trial) settle() (in, out stats.Port) {
	r.t.Helper()
	return r.await("counts that agree with the wire", func(in, out stats.Port) bool {
		return in.RxPackets+in.RxMissed == r.offered && out.QueuedPackets == 0 && out.TxPackets == r.delivered()
	})
}

// checkGoesOn requires that new frames all cross, once each, and then a clean stop.
func (r *trial) checkGoesOn() {
	r.t.Helper()
	_, before := r.settle()
	r.offer(50)
	if _, after := r.settle(); after.TxPackets-before.TxPackets != 50 {
		r.t.Errorf("after the fault, %d of 50 frames crossed", after.TxPackets-before.TxPackets)
	}
	r.checkAftermath(r.fwd.stop(syscall.SIGTERM), lab.MiddleToClient, lab.MiddleToServer)
}

func (r *trial) checkAftermath(final stats.Snapshot, interfaces ...string) {
	r.t.Helper()
	checkAccounts(r.t, final)
	if strings.Contains(r.fwd.stderr.String(), "buffers leaked") {
		r.t.Error("fwd leaked buffers")
	}
	if _, err := os.Lstat(r.fwd.socket); !errors.Is(err, fs.ErrNotExist) {
		r.t.Errorf("the socket is still there: %v", err)
	}
	r.checkDetached(interfaces...)
}

func (r *trial) checkDetached(interfaces ...string) {
	r.t.Helper()
	for _, name := range interfaces {
		must(r.t, r.Middle.WithLink(name, func(l netlink.Link) error {
			if a := l.Attrs(); a.Xdp != nil && a.Xdp.Attached || a.Promisc > 0 {
				return fmt.Errorf("%s is left with XDP %+v and promiscuity %d", name, a.Xdp, a.Promisc)
			}
			return nil
		}))
	}
}

// inMiddle runs ip or tc beside fwd.
func (r *trial) inMiddle(command string) {
	r.t.Helper()
	words := strings.Fields(command)
	_, err := r.Middle.Run(r.t.Context(), testenv.Tool(r.t, words[0]), words[1:]...)
	must(r.t, err)
}

func checkFailure(t *testing.T, err error, printed, cause string) {
	t.Helper()
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 || !strings.Contains(printed, cause) {
		t.Errorf("ended with %v and %q; want status 1 and %q", err, printed, cause)
	}
}

func TestFaultLinkGoesDownAndComesBack(t *testing.T) { onKernelPorts(t, linkGoesDownAndComesBack) }

func linkGoesDownAndComesBack(t *testing.T, device string) {
	r := newTrial(t, device)
	// The far end takes the carrier away; the near end is set down by its operator.
	for i, end := range []lab.End{{Namespace: r.Server.Namespace, Interface: lab.ServerInterface}, {Namespace: r.Middle, Interface: lab.MiddleToServer}} {
		must(t, end.Namespace.SetUp(end.Interface, false))
		r.await("the link to go down", func(_, out stats.Port) bool { return !out.LinkUp })
		r.offer(40)
		if _, out := r.settle(); out.Dropped["link_down"] != uint64(40*(i+1)) {
			t.Errorf("with %s down, dropped %v; want 40 more link_down", end.Interface, out.Dropped)
		}
		must(t, end.Namespace.SetUp(end.Interface, true))
		r.await("the link to come back", func(_, out stats.Port) bool { return out.LinkUp })
	}
	r.checkGoesOn()
}

func TestFaultInterfaceDisappears(t *testing.T) { onKernelPorts(t, interfaceDisappears) }

func interfaceDisappears(t *testing.T, device string) {
	r := newTrial(t, device)
	r.offer(50)
	r.settle()
	r.inMiddle("ip link delete m1")
	r.offer(20) // most likely before fwd has noticed
	select {
	case <-r.fwd.exited:
	case <-time.After(patience):
		t.Fatal("fwd is still running")
	}
	checkFailure(t, r.fwd.exitErr, r.fwd.stderr.String(), "interface m1 has vanished")
	final := parseStats(t, r.fwd.stdout.String())
	if out := final.Ports[1]; out.TxPackets != 50 || out.LinkUp {
		t.Errorf("50 frames crossed and the link is gone, but fwd says %+v", out)
	}
	r.checkAftermath(final, lab.MiddleToClient)
}

// AF_XDP passes by the qdisc, so only AF_PACKET can be held up this way.
func TestFaultNICIsSlow(t *testing.T) {
	for name, queue := range map[string]string{"pushes back": "10mb", "discards": "10kb"} {
		t.Run(name, func(t *testing.T) {
			r := newTrial(t, "packet:m%d", "--set", "limit=100")
			r.inMiddle("tc qdisc add dev m1 root tbf rate 8mbit burst 2kb limit " + queue)
			r.offer(3000)
			if _, out := r.settle(); out.Dropped["overflow"]+out.Dropped["device"] == 0 {
				t.Errorf("sent %d and dropped %v; the NIC refused nothing", out.TxPackets, out.Dropped)
			}
			r.inMiddle("tc qdisc delete dev m1 root")
			r.checkGoesOn()
		})
	}
}

func TestFaultNICRejectsFrames(t *testing.T) {
	onKernelPorts(t, func(t *testing.T, device string) {
		r := newTrial(t, device)
		r.ip(r.Server, "link set s0 mtu 500") // a veth rejects what its peer cannot take
		r.offer(200)
		if _, out := r.settle(); out.Dropped["device"] != 200 {
			t.Errorf("dropped %v; want 200 by the device", out.Dropped)
		}
		r.ip(r.Server, "link set s0 mtu 1500")
		r.checkGoesOn()
	})
}

func TestFaultPoolRunsDry(t *testing.T) { onKernelPorts(t, poolRunsDry) }

func poolRunsDry(t *testing.T, device string) {
	r := newTrial(t, device, "--rate", "8kbit", "--set", "buffers=1024", "--set", "limit=10000")
	for range 10 { // in steps that no receive ring overflows with
		r.offer(100)
		r.await("the frames to arrive", func(in, _ stats.Port) bool { return in.RxPackets == r.offered })
	}
	if out := r.fwd.stats().Ports[1]; out.Dropped["no_buffer"] == 0 || out.Dropped["no_buffer"] != out.TotalDropped() {
		t.Errorf("dropped %v; want no_buffer alone", out.Dropped)
	}
	r.fwd.ctl("set", "rate", "1gbit")
	r.checkGoesOn()
}

func TestFaultProcessIsStoppedForASecond(t *testing.T) {
	onKernelPorts(t, func(t *testing.T, device string) {
		r := newTrial(t, device, "--aqm", "rem")
		must(t, r.fwd.cmd.Process.Signal(syscall.SIGSTOP))
		time.Sleep(time.Second)
		r.offer(40_000) // more than a receive ring holds
		if n := r.delivered(); n != 0 {
			t.Errorf("%d frames crossed a stopped forwarder", n)
		}
		must(t, r.fwd.cmd.Process.Signal(syscall.SIGCONT))
		if in, _ := r.settle(); in.RxPackets == 0 || in.RxMissed == 0 {
			t.Errorf("received %d and missed %d; want some of each", in.RxPackets, in.RxMissed)
		}
		r.await("the price to fall", func(_, out stats.Port) bool { return out.Probability == 0 })
		r.checkGoesOn()
	})
}

func TestFaultKilledAndRestarted(t *testing.T) {
	onKernelPorts(t, func(t *testing.T, device string) {
		r := newTrial(t, device)
		must(t, r.fwd.cmd.Process.Kill())
		<-r.fwd.exited
		r.checkDetached(lab.MiddleToClient, lab.MiddleToServer)
		stale := r.fwd.socket
		_, err := os.Lstat(stale)
		must(t, err)
		r.fwd = startFwdAt(t, r.Middle, stale, r.devices...)
		r.checkGoesOn()
	})
}

func TestFaultSecondForwarder(t *testing.T) { onKernelPorts(t, secondForwarder) }

func secondForwarder(t *testing.T, device string) {
	r := newTrial(t, device)
	const taken = "interface m0 is already a port of a running fwd"
	for _, second := range []struct {
		socket, cause string
		devices       []string
	}{
		{r.fwd.socket, "another process is listening", r.devices},
		{r.fwd.socket + "2", taken, r.devices},
		{r.fwd.socket + "2", taken, []string{"packet:m0", "packet:m1"}},
	} {
		var printed strings.Builder
		cmd := exec.CommandContext(t.Context(), binary("fwd"), append([]string{"--duration", "1s", "--socket", second.socket}, second.devices...)...)
		cmd.Stderr = &printed
		must(t, r.Middle.Start(cmd))
		err := cmd.Wait()
		checkFailure(t, err, printed.String(), second.cause)
	}
	newTrial(t, device).checkGoesOn() // the same names and indexes, in another namespace
	r.checkGoesOn()
}
