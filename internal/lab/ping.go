package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"time"
)

// PingOptions describes a series of echo requests.
type PingOptions struct {
	Count    int           // 0 means 1
	Interval time.Duration // 0 means 20 ms
}

// PingResult holds the round trip of each request that was answered, in order.
type PingResult struct {
	Sent int
	RTTs []time.Duration
}

// Ping measures round trips from h to another host. Lost requests are no error,
// unless all are lost.
func (h Host) Ping(ctx context.Context, to Host, o PingOptions) (PingResult, error) {
	interval := cmp.Or(o.Interval, 20*time.Millisecond)
	output, runErr := h.Run(ctx, "ping", "-n", "-W", "1", "-c", strconv.Itoa(cmp.Or(o.Count, 1)),
		"-i", strconv.FormatFloat(interval.Seconds(), 'f', -1, 64), to.Addr.String())
	result, err := parsePing(string(output))
	if err != nil {
		return result, cmp.Or(runErr, err)
	}
	if len(result.RTTs) == 0 {
		return result, fmt.Errorf("%v answered none of %d pings", to.Addr, result.Sent)
	}
	return result, nil
}

var (
	pingReply   = regexp.MustCompile(`(?m) time=([0-9.]+) ms$`) // a duplicate's line goes on
	pingSummary = regexp.MustCompile(`(?m)^([0-9]+) packets transmitted`)
)

func parsePing(output string) (result PingResult, err error) {
	summary := pingSummary.FindStringSubmatch(output)
	if summary == nil {
		return PingResult{}, errors.New("ping printed no summary; install the one from iputils")
	}
	if result.Sent, err = strconv.Atoi(summary[1]); err != nil {
		return PingResult{}, fmt.Errorf("read ping's summary: %w", err)
	}
	for _, reply := range pingReply.FindAllStringSubmatch(output, -1) {
		rtt, err := time.ParseDuration(reply[1] + "ms")
		if err != nil {
			return PingResult{}, fmt.Errorf("read ping's reply: %w", err)
		}
		result.RTTs = append(result.RTTs, rtt)
	}
	return result, nil
}

// Mean returns the mean round trip, or 0 if there was none.
func (r PingResult) Mean() time.Duration {
	var sum time.Duration
	for _, rtt := range r.RTTs {
		sum += rtt
	}
	return sum / time.Duration(max(len(r.RTTs), 1))
}

// Median returns the middle round trip (the upper of two), or 0 if there was none.
func (r PingResult) Median() time.Duration {
	if len(r.RTTs) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(r.RTTs))[len(r.RTTs)/2]
}
