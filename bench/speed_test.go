package main

import (
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/cli"
)

func TestSpeedRefusesBadUsage(t *testing.T) {
	for args, want := range map[string]string{
		"--cases size":        "choose from headline, sizes",
		"--all --cases sizes": "leave out --cases",
		"--json --markdown":   "give one",
		"--rounds 0":          "1 or more",
		"--seconds NaN":       "out of range",
		"--fwd ./absent":      "make dpdk",
	} {
		var stdout, stderr strings.Builder
		status := cli.Run(newCommand(), strings.Fields("speed "+args), &stdout, &stderr)
		if status != 2 || stdout.Len() > 0 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: status %d, %q; want 2 and %q", args, status, stderr.String(), want)
		}
	}
}
