package main

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/daemon/control"
)

const actAsCommand = "REMFWD_TEST_ACT_AS_COMMAND"

// TestMain lets a test start the real command, to send it real signals.
func TestMain(m *testing.M) {
	if os.Getenv(actAsCommand) != "" {
		main()
	}
	m.Run()
}

func TestRealtimeIsSteeredAndStopsOnASignal(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Chdir(t.TempDir()) // a socket's path must be short
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			process, stdout, metricsURL := startRealtime(ctx, t)

			client := control.NewClient("ctl.sock")
			_, err := client.Set(ctx, config.Assignment{Key: "aqm", Value: "red"}, config.Assignment{Key: "rate", Value: "3mbit"})
			check(t, err)
			for marked := uint64(0); marked == 0; time.Sleep(10 * time.Millisecond) {
				stats, err := client.Stats(ctx)
				check(t, err)
				marked = stats.Ports[1].Marked
			}
			if metrics := fetch(t, metricsURL); !strings.Contains(metrics, "\nremfwd_") {
				t.Errorf("metrics are:\n%s", metrics)
			}

			check(t, process.Process.Signal(signal))
			check(t, process.Wait())
			_, out := parsePorts(t, stdout.String())
			if written := takeCensus(t, "out.pcap"); out.AQM != "red" || out.RateBits != 3e6 || written.packets != out.TxPackets {
				t.Errorf("wrote %+v, with statistics %+v", written, out)
			}
			if left, _ := filepath.Glob("*.sock"); len(left) > 0 {
				t.Errorf("left behind %v", left)
			}
		})
	}
}

// startRealtime starts an endless replay, and returns when it serves.
func startRealtime(ctx context.Context, t *testing.T, args ...string) (process *exec.Cmd, stdout *bytes.Buffer, metricsURL string) {
	self, err := os.Executable()
	check(t, err)
	process = exec.CommandContext(ctx, self,
		append(strings.Fields("- --realtime --loop 0 --aqm droptail --socket ctl.sock --metrics 127.0.0.1:0 -o out.pcap --json"), args...)...)
	stdout = new(bytes.Buffer)
	process.Env, process.Stdin, process.Stdout = append(os.Environ(), actAsCommand+"=1"), bytes.NewReader(ecnStream()), stdout
	stderr, err := process.StderrPipe()
	check(t, err)
	check(t, process.Start())
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		t.Log(lines.Text())
		if _, url, found := strings.Cut(lines.Text(), "serving metrics at "); found {
			return process, stdout, url
		}
	}
	t.Fatalf("the command ended: %v", process.Wait())
	return nil, nil, ""
}

func fetch(t *testing.T, url string) string {
	response, err := http.Get(url)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(t, err)
	return string(body)
}
