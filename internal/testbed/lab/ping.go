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
	// Answered holds when each of those replies came.
	Answered []time.Time
}

// Ping measures round trips from h to another host. Lost requests are no error,
// unless all are lost.
func (h Host) Ping(ctx context.Context, to Host, o PingOptions) (PingResult, error) {
	interval := cmp.Or(o.Interval, 20*time.Millisecond)
	output, runErr := h.Run(ctx, "ping", "-n", "-D", "-W", "1", "-c", strconv.Itoa(cmp.Or(o.Count, 1)),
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
	pingReply   = regexp.MustCompile(`(?m)^(?:\[([0-9]+)\.([0-9]{6})\])?.* time=([0-9.]+) ms$`) // a duplicate's line goes on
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
		rtt, err := time.ParseDuration(reply[3] + "ms")
		if err != nil {
			return PingResult{}, fmt.Errorf("read ping's reply: %w", err)
		}
		result.RTTs = append(result.RTTs, rtt)
		if micros, err := strconv.ParseInt(reply[1]+reply[2], 10, 64); err == nil {
			result.Answered = append(result.Answered, time.UnixMicro(micros))
		}
	}
	return result, nil
}

// Between keeps the replies that came from one time up to another.
func (r PingResult) Between(from, to time.Time) (kept PingResult) {
	for i, at := range r.Answered {
		if !at.Before(from) && at.Before(to) {
			kept.RTTs, kept.Answered = append(kept.RTTs, r.RTTs[i]), append(kept.Answered, at)
		}
	}
	kept.Sent = len(kept.RTTs)
	return kept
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
func (r PingResult) Median() time.Duration { return r.Percentile(50) }

// Percentile returns the round trip that so many in a hundred are under, or 0 if there was none.
func (r PingResult) Percentile(percent int) time.Duration {
	if len(r.RTTs) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(r.RTTs))[min(len(r.RTTs)*percent/100, len(r.RTTs)-1)]
}
