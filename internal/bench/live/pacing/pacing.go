// Package pacing measures how well pcap-replay --to and tcpreplay keep time, by
// the kernel's timestamps at the far end of a veth pair.
package pacing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/bench/live"
	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
	"github.com/remfwd/remfwd/internal/units"
)

const (
	gap     = 10 * time.Microsecond
	packets = 100_000
	length  = 200 // bytes
	rounds  = 9
)

// A Trial is one program's medians over the rounds, in µs.
type Trial struct {
	Name string `json:"name"`
	// Of how far each packet is from its time. The schedule starts where it fits best.
	P50 float64 `json:"error_p50_us"`
	P99 float64 `json:"error_p99_us"`
	Max float64 `json:"error_max_us"`
	// Gap is the mean error in the time from one packet to the next.
	Gap float64 `json:"gap_error_mean_us"`
}

// Cells returns the trial's row.
func (t Trial) Cells() []string {
	return []string{t.Name, fmt.Sprintf("%.2f", t.P50), fmt.Sprintf("%.1f", t.P99), fmt.Sprintf("%.0f", t.Max), fmt.Sprintf("%.2f", t.Gap)}
}

// Measure runs the programs in alternation.
func Measure(ctx context.Context, progress io.Writer) (l live.Listing[Trial], err error) {
	dir, err := launch.Scratch()
	if err != nil {
		return l, err
	}
	defer os.RemoveAll(dir)
	input := filepath.Join(dir, "in.pcap")
	replay, err := launch.FindReplay(ctx, dir)
	if err := errors.Join(err, writeInput(input)); err != nil {
		return l, err
	}
	commands := map[string][]string{
		"pcap-replay --to":               {replay, "--to", "packet:" + lab.ClientInterface},
		"tcpreplay --preload-pcap":       {"tcpreplay", "--preload-pcap", "-i", lab.ClientInterface},
		"tcpreplay --preload-pcap --pps": {"tcpreplay", "--preload-pcap", "--pps", fmt.Sprint(int64(time.Second / gap)), "-i", lab.ClientInterface},
	}
	names, results := slices.Sorted(maps.Keys(commands)), map[string][]Trial{}
	for round := range rounds {
		_, _ = fmt.Fprintf(progress, "round %d of %d\n", round+1, rounds)
		for _, name := range names {
			arrivals, err := send(ctx, dir, append(commands[name], input))
			if err != nil {
				return l, fmt.Errorf("%s: %w", name, err)
			}
			results[name] = append(results[name], errorsOf(arrivals))
		}
	}
	l.Method = fmt.Sprintf("Each program sends %d frames of %d bytes, %v apart, over veth, and tcpdump stamps them at the other end.\n"+
		"An error is how far a frame is from its time. Figures are in µs, and medians of %d rounds.", packets, length, gap, rounds)
	l.Header = []string{"program", "error p50", "p99", "max", "mean error of a gap"}
	for _, name := range names {
		median := func(figure func(Trial) float64) float64 {
			return figure(slices.SortedFunc(slices.Values(results[name]), func(a, b Trial) int { return cmp.Compare(figure(a), figure(b)) })[rounds/2])
		}
		l.Trials = append(l.Trials, Trial{
			name, median(func(t Trial) float64 { return t.P50 }), median(func(t Trial) float64 { return t.P99 }),
			median(func(t Trial) float64 { return t.Max }), median(func(t Trial) float64 { return t.Gap }),
		})
	}
	return l, nil
}

func writeInput(path string) error {
	stream := traffic.Stream{Packet: traffic.Packet{Length: length}, Rate: units.Rate(8 * length * time.Second / gap), Duration: packets * gap}
	return os.WriteFile(path, traffic.Pcap(length, stream), 0o600)
}

// send returns when each frame came.
func send(ctx context.Context, dir string, command []string) (arrivals []time.Duration, err error) {
	line, err := lab.NewLine(lab.LinkOptions{})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, line.Close()) }()
	output := filepath.Join(dir, "out.pcap")
	// The buffer holds the whole run, so tcpdump has little to do meanwhile.
	tcpdump, err := launch.Start(ctx, line.Middle, dir, "tcpdump", "-i", lab.MiddleToClient, "-Z", "root", "-w", output,
		"-s", "64", "-B", "65536", "--time-stamp-precision", "nano", "-c", fmt.Sprint(packets), "udp")
	if err != nil {
		return nil, fmt.Errorf("%w; install the package tcpdump", err)
	}
	defer tcpdump.Stop()
	if err := tcpdump.Await(func() bool { return strings.Contains(tcpdump.Output(), "listening on") }); err != nil {
		return nil, err
	}
	if _, err := line.Client.Run(ctx, command[0], command[1:]...); err != nil {
		return nil, err
	}
	if _, err := tcpdump.Finish(2 * time.Second); err != nil {
		return nil, fmt.Errorf("not every frame arrived: %w", err)
	}
	return readArrivals(output)
}

func readArrivals(path string) (arrivals []time.Duration, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	reader, err := capture.NewReader(file)
	for err == nil && len(arrivals) < packets {
		var record *capture.Record
		if record, err = reader.Next(); err == nil {
			arrivals = append(arrivals, record.Time.Sub(traffic.Epoch))
		}
	}
	return arrivals, err
}

func errorsOf(arrivals []time.Duration) (t Trial) {
	offsets := make([]float64, len(arrivals))
	for i, at := range arrivals {
		offsets[i] = float64(at-arrivals[0]-time.Duration(i)*gap) / float64(time.Microsecond)
		if i > 0 {
			t.Gap += math.Abs(offsets[i]-offsets[i-1]) / float64(len(arrivals)-1)
		}
	}
	slices.Sort(offsets)
	start := offsets[len(offsets)/2]
	for i := range offsets {
		offsets[i] = math.Abs(offsets[i] - start)
	}
	slices.Sort(offsets)
	t.P50, t.P99, t.Max = offsets[len(offsets)/2], offsets[len(offsets)*99/100], offsets[len(offsets)-1]
	return t
}
