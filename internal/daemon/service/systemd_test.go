package service

import (
	"errors"
	"net"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"go.uber.org/zap"
)

func TestWatchdogIsFedOnlyWhileHealthy(t *testing.T) {
	path := filepath.Join(t.TempDir(), "n")
	systemd, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "4000")
	t.Setenv("WATCHDOG_PID", "")

	stalled := errors.New("stalled")
	checks, checked := []error{nil, stalled, stalled, nil}, make(chan struct{})
	stopping := notifySystemd(func() error {
		if len(checks) == 0 {
			return stalled
		}
		result := checks[0]
		if checks = checks[1:]; len(checks) == 0 {
			close(checked)
		}
		return result
	}, zap.NewNop())
	<-checked
	stopping()

	if err := systemd.SetReadDeadline(time.Now().Add(10 * time.Second)); err != nil {
		t.Fatal(err)
	}
	var got []string
	for message := make([]byte, 64); !slices.Contains(got, "STOPPING=1"); {
		n, _, err := systemd.ReadFrom(message)
		if err != nil {
			t.Fatalf("after %q: %v", got, err)
		}
		got = append(got, string(message[:n]))
	}
	if want := []string{"READY=1", "WATCHDOG=1", "WATCHDOG=1", "STOPPING=1"}; !slices.Equal(got, want) {
		t.Errorf("systemd heard %q, want %q", got, want)
	}
}
