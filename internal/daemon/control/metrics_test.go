package control

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

type isolatedTarget struct{ fakeTarget }

func (*isolatedTarget) Stats() stats.Snapshot {
	bulk := stats.ClassStats{TxPackets: 8, TxBytes: 800, Marked: 3, Dropped: 2, Delays: new(stats.Histogram)}
	bulk.Delays.Add(0, 4)
	bulk.Delays.Add(500*time.Millisecond, 4)
	return stats.Snapshot{Ports: []stats.Port{{Name: "wan", Isolation: "flows", Classes: map[string]stats.ClassStats{"bulk": bulk}}}}
}

func TestAnIsolatedPortHasClassMetricsAndNoPrice(t *testing.T) {
	s, page := &Server{target: new(isolatedTarget), log: zap.NewNop()}, httptest.NewRecorder()
	s.monitoring().ServeHTTP(page, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	got := page.Body.String()
	for name, value := range map[string]string{
		"tx_packets_total": "8", "tx_bytes_total": "800", "marked_packets_total": "3", "dropped_packets_total": "2",
		"queue_delay_seconds_sum": "2", "queue_delay_seconds_count": "8", "queue_sojourn_seconds_sum": "2", "queue_sojourn_seconds_count": "8",
	} {
		if want := "remfwd_class_" + name + `{class="bulk",port="wan"} ` + value + "\n"; !strings.Contains(got, want) {
			t.Errorf("no %q in\n%s", want, got)
		}
	}
	for bound, count := range map[string]string{"0": "4", "0.2": "4", "0.5": "8", "+Inf": "8"} {
		if want := `remfwd_class_queue_sojourn_seconds_bucket{class="bulk",port="wan",le="` + bound + `"} ` + count + "\n"; !strings.Contains(got, want) {
			t.Errorf("no %q in\n%s", want, got)
		}
	}
	if strings.Contains(got, "remfwd_price") || strings.Contains(got, "remfwd_probability") {
		t.Errorf("a price or a probability in\n%s", got)
	}
}
