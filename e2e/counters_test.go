package e2e

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
)

// scrape returns fwd's metrics.
func (f *forwarder) scrape() (families []*dto.MetricFamily) {
	f.t.Helper()
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", f.socket)
	}
	client := http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}, Timeout: patience}
	request, err := http.NewRequestWithContext(f.t.Context(), http.MethodGet, "http://remfwd/metrics", nil)
	must(f.t, err)
	response, err := client.Do(request)
	must(f.t, err)
	defer response.Body.Close()
	for decoder := expfmt.NewDecoder(response.Body, expfmt.ResponseFormat(response.Header)); ; {
		family := new(dto.MetricFamily)
		err := decoder.Decode(family)
		if errors.Is(err, io.EOF) {
			return families
		}
		must(f.t, err)
		families = append(families, family)
	}
}

// countersOf returns every series that Prometheus takes for a counter.
func countersOf(families []*dto.MetricFamily) map[string]float64 {
	counters := map[string]float64{}
	for _, family := range families {
		for _, m := range family.GetMetric() {
			name := family.GetName()
			for _, label := range m.GetLabel() {
				name += " " + label.GetValue()
			}
			if c := m.GetCounter(); c != nil {
				counters[name] = c.GetValue()
			}
			if s := m.GetSummary(); s != nil {
				counters[name+" sum"], counters[name+" count"] = s.GetSampleSum(), float64(s.GetSampleCount())
			}
			if h := m.GetHistogram(); h != nil {
				counters[name+" sum"], counters[name+" count"] = h.GetSampleSum(), float64(h.GetSampleCount())
				for _, b := range h.GetBucket() {
					counters[fmt.Sprint(name, " ", b.GetUpperBound())] = float64(b.GetCumulativeCount())
				}
			}
		}
	}
	return counters
}

func TestEveryCounterOnlyRises(t *testing.T) {
	onKernelPorts(t, func(t *testing.T, device string) {
		r := newTrial(t, device, "--rate", "20mbit")
		var last map[string]float64
		check := func(after string) {
			now := countersOf(r.fwd.scrape())
			for name, value := range now {
				if value < last[name] {
					t.Errorf("after %q, %s fell from %v to %v", after, name, last[name], value)
				}
			}
			last = now
		}
		for _, change := range []string{
			"set aqm rem", "link set s0 mtu 500", "link set s0 mtu 1500", "set l4s true", "set isolation flows", "set rate 200mbit",
			"link set s0 down", "link set s0 up", "set l4s false", "set isolation none", "set aqm codel", "set aqm rem",
			"set port.p1.direction download", "set rate 10mbit", "set port.p1.direction none; set port.p1.direction download",
		} {
			for step := range strings.SplitSeq(change, "; ") {
				if strings.HasPrefix(step, "link") {
					r.ip(r.Server, "%s", step)
				} else {
					r.fwd.ctl(strings.Fields(step)...)
				}
			}
			for _, frames := range []int{1, 200, 0, 1, 1, 0, 20, 1} {
				r.offer(frames)
				check(change)
			}
			checkAccounts(t, r.fwd.stats())
		}
		for _, name := range []string{
			"remfwd_dropped_packets_total p1 device", "remfwd_queue_sojourn_seconds p1 sum", "remfwd_class_queue_delay_seconds classic p1 sum",
			"remfwd_unknown_tx_packets_total download p1", "remfwd_tick_lateness_seconds_total", "process_cpu_seconds_total",
		} {
			if last[name] == 0 {
				t.Errorf("%s never rose", name)
			}
		}
		checkAccounts(t, r.fwd.stop(syscall.SIGTERM))
	})
}
