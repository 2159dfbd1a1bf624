package launch

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// FindReplay builds pcap-replay from this checkout into dir, or else finds it on the PATH.
func FindReplay(ctx context.Context, dir string) (string, error) {
	built := filepath.Join(dir, "pcap-replay")
	if _, err := os.Stat(built); err == nil {
		return built, nil
	}
	said, err := exec.CommandContext(ctx, "go", "build", "-o", built, "github.com/remfwd/remfwd/pcap-replay").CombinedOutput()
	if err == nil {
		return built, nil
	}
	if installed, err := exec.LookPath("pcap-replay"); err == nil {
		return installed, nil
	}
	return "", fmt.Errorf("cannot build it (%w: %s); run this in the checkout, or put it on the PATH", err, LastWords(string(said)))
}
