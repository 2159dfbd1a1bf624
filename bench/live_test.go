package main

import (
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/cli"
)

func TestLiveAndSweepRefuseBadUsage(t *testing.T) {
	for args, want := range map[string]string{
		"live --seconds 4":                      "give 5 to",
		"live --flows 0":                        "give 1 to",
		"live --aqm rem,rem":                    "each AQM once",
		"live --aqm blue":                       "droptail",
		"live --set rem.gama=1":                 "rem.gamma",
		"live --aqm red --docs .":               "add rem",
		"live --report absent/a.html":           "directory that exists",
		"live --json --markdown":                "give one",
		"live --isolation flows --aqm pi2":      "each flow's queue",
		"live --isolation hosts":                "src-hosts",
		"live --contenders cake":                "add --contest",
		"live --contest reno":                   "cubic, flood, bbr, dctcp",
		"live --contest bbr,bbr":                "repeated",
		"live --contest all --aqm rem":          "--contenders",
		"live --contest all --contenders sfq":   "cake, fq_codel",
		"live --contest all --rate 5mbit,1gbit": "1mbit to 200mbit",
		"live --contest all --rtt 2s":           "--rtt",
		"live --contest all --isolation none":   "fwd-fifo",
		"live --contest all --isolation src-hosts --contenders fq_codel": "only flows",
		"live --contest all --set port.m1.overhead=4":                    "alike",
		"live --contest all --set rem.gama=1":                            "rem.gamma",
		"live --subscribers --flows 4":                                   "leave out --flows",
		"live --subscribers --rate 1mbit":                                "5mbit to 1gbit",
		"live --subscribers --set rem.gama=1":                            "rem.gamma",
		"sweep --rates 3mbit":                                            "choose among 500kbit",
		"sweep --set duration=1s":                                        "--set",
		"sweep --set rate=1gbit":                                         "its own rate",
		"sweep --docs . --rates 1gbit":                                   "leave out",
		"sweep --baselines main.go":                                      "bench sweep --json",
	} {
		var stdout, stderr strings.Builder
		status := cli.Run(newCommand(), strings.Fields(args), &stdout, &stderr)
		if status != 2 || stdout.Len() > 0 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: status %d, %q; want 2 and %q", args, status, stderr.String(), want)
		}
	}
}
