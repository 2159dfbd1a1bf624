package e2e

import (
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/replay/transmit"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
	"github.com/remfwd/remfwd/internal/units"
)

func TestAReplayFeedsAForwarderThatFollowsATrace(t *testing.T) {
	const packets, length = 7500, 1000
	dir, line := t.TempDir(), labtest.Line(t, lab.LinkOptions{})
	in := func(name string) string { return filepath.Join(dir, name) }
	stream := traffic.Stream{Packet: traffic.Packet{Length: length}, Rate: 20 * units.Mbit, Duration: 3 * time.Second}
	must(t, os.WriteFile(in("in.pcap"), traffic.Pcap(64, stream), 0o600))
	must(t, os.WriteFile(in("link.csv"), []byte("time_ms,rate_mbit\n0,8\n50,0\n100,4\n"), 0o600))
	fwd := startFwd(t, line.Middle, lab.MiddleToClient, lab.MiddleToServer, "--aqm", "droptail", "--set", "limit=2000", "--set", "rate_trace="+in("link.csv"))

	recorder := exec.CommandContext(t.Context(), binary("ctl"), "--socket", fwd.socket, "stats", "--interval", "200ms", "--csv", in("r.csv"), "--report", in("r.html"))
	must(t, recorder.Start())
	out, err := line.Client.Run(t.Context(), binary("pcap-replay"), in("in.pcap"), "--to", lab.ClientInterface, "--json")
	must(t, err)
	var result struct{ Device transmit.Counts }
	must(t, json.Unmarshal(out, &result))

	before := fwd.stats() // the queue now holds four seconds
	fwd.ctl("set", "rem.gamma", "0.001")
	time.Sleep(2 * time.Second)
	after := fwd.stats()
	must(t, recorder.Process.Signal(syscall.SIGINT))
	must(t, recorder.Wait())

	if got := fwd.stop(syscall.SIGTERM).Ports[0]; result.Device.Sent != packets || result.Device.Padded != packets ||
		got.RxPackets+got.RxMissed != packets || got.RxBytes != length*got.RxPackets {
		t.Errorf("the replay sent %+v, and fwd got %d packets of %d bytes, and missed %d", result.Device, got.RxPackets, got.RxBytes, got.RxMissed)
	}
	// A part of a loop, and a stall of this machine, are within a tenth.
	if mbit := 8e-6 * float64(after.Ports[1].TxBytes-before.Ports[1].TxBytes) / (after.ElapsedSeconds - before.ElapsedSeconds); math.Abs(mbit-4) > 0.4 {
		t.Errorf("fwd sent %.2f Mbit/s, where the trace's mean is 4", mbit)
	}
	for _, name := range []string{"r.csv", "r.html"} {
		if data, err := os.ReadFile(in(name)); err != nil || !strings.Contains(string(data), "rem.gamma = 0.001") {
			t.Errorf("%s does not show the change: %v", name, err)
		}
	}
}
