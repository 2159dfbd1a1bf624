package dataplane

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

func checkHealth(t *testing.T, f *Forwarder, complaint string) {
	t.Helper()
	if err := f.Health(); (err == nil) != (complaint == "") || err != nil && !strings.Contains(err.Error(), complaint) {
		t.Errorf("Health returned %v, want %q", err, complaint)
	}
}

func TestHealthFailsWhileAWorkerIsStalled(t *testing.T) {
	b := newTestBridge(t, testSettings("rem", units.Gbit), 2, 1000)
	stalled, resume := make(chan struct{}), make(chan struct{})
	b.in.queues[1].supply = sync.OnceValue(func() int {
		close(stalled)
		<-resume
		return 0
	})
	if err := b.Start(); err != nil {
		t.Fatal(err)
	}
	<-stalled
	checkHealth(t, b.Forwarder, "worker 1 has not finished a turn")
	close(resume)
	checkHealth(t, b.Forwarder, "")
	b.Stop()
	checkHealth(t, b.Forwarder, "not forwarding")
}

func TestHealthFailsWhileTheTickIsStalled(t *testing.T) {
	b := newTestBridge(t, testSettings("rem", units.Gbit), 1, 1000)
	// As if it had started a while ago, with a worker but no tick.
	b.clock.start, b.running = time.Now().Add(-2*stallTime), true
	b.threads.Go(b.workers[0].run)
	defer b.Stop()
	checkHealth(t, b.Forwarder, "the tick of port")
	b.tickDuePorts()
	checkHealth(t, b.Forwarder, "")
}
