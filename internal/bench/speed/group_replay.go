package speed

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

const (
	replayPackets = 3_000_000
	replaySnaplen = 64
	replayGap     = 3 * time.Microsecond // IMIX then offers 965 Mbit/s
)

var replayGroup = Group{
	Name:    "replay",
	Summary: "pcap-replay from file to file, beside tcpdump",
	method: "Each program reads three million IMIX packets with 64-byte snapshots, and writes them to a new file." +
		" The replay goes through REM at 1gbit and a load of 0.96. A run is timed by the wall clock from start to exit.",
	cases: func() []comparison {
		return []comparison{compare(
			copier("pcap-replay rem", findReplay, "--aqm", "rem", "--rate", "1gbit", replayInput, "-o", replayOutput),
			copier("tcpdump", findTcpdump, tcpdumpArgs()...))}
	},
}

// The files, in the rig's directory.
const replayInput, replayOutput = "replay-in.pcap", "replay-out.pcap"

// copier returns a contender that turns replayInput into replayOutput.
func copier(name string, find func(context.Context, *rig) (string, error), args ...string) contender {
	return contender{name, func(ctx context.Context, r *rig, _ time.Duration) (sample, error) {
		program, err := find(ctx, r)
		if err != nil {
			return sample{}, err
		}
		input, output := filepath.Join(r.dir, replayInput), filepath.Join(r.dir, replayOutput)
		if err := writeReplayInput(input); err != nil {
			return sample{}, err
		}
		defer func() { _ = os.Remove(output) }()
		cmd := exec.CommandContext(ctx, program, args...)
		cmd.Dir = r.dir
		start := time.Now()
		if said, err := cmd.CombinedOutput(); err != nil {
			return sample{}, fmt.Errorf("%w: %s", err, launch.LastWords(string(said)))
		}
		seconds := time.Since(start).Seconds()
		sent, err := countRecords(output)
		return sample{rate: replayPackets / seconds, sent: float64(sent) / seconds}, err
	}}
}

func findTcpdump(context.Context, *rig) (string, error) {
	path, err := exec.LookPath("tcpdump")
	if err != nil {
		return "", fmt.Errorf("%w; install the package tcpdump", err)
	}
	return path, nil
}

func tcpdumpArgs() []string {
	args := []string{"-r", replayInput, "-w", replayOutput}
	if os.Geteuid() == 0 { // or it becomes a user who may not write in the rig's directory
		args = append(args, "-Z", "root")
	}
	return args
}

func findReplay(ctx context.Context, r *rig) (string, error) { return launch.FindReplay(ctx, r.dir) }

// writeReplayInput does nothing if the file is there.
func writeReplayInput(path string) error {
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	file, err := capture.Create(path)
	if err != nil {
		return err
	}
	defer file.Discard()
	frames := make([][]byte, captureFrames)
	for i := range frames {
		frames[i] = traffic.Packet{ECN: packet.ECT0, Flow: uint8(i), Length: imix.lengths[i%len(imix.lengths)]}.Frame()
	}
	for i := range replayPackets {
		frame := frames[i%len(frames)]
		if err := file.Write(capture.Record{
			Time: traffic.Epoch.Add(time.Duration(i) * replayGap), Link: capture.Ethernet,
			WireLen: len(frame), Data: frame[:min(len(frame), replaySnaplen)],
		}); err != nil {
			return err
		}
	}
	return file.Commit()
}

func countRecords(path string) (count int, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	reader, err := capture.NewReader(file)
	for err == nil {
		if _, err = reader.Read(); err == nil {
			count++
		}
	}
	if errors.Is(err, io.EOF) {
		return count, nil
	}
	return 0, err
}
