package main

import (
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func TestCondenseKeepsFailuresAndSkips(t *testing.T) {
	const events = `
{"Action":"output","Package":"p","Test":"Good","Output":"chatter\n"}
{"Action":"output","Package":"p","Test":"Absent","Output":"    a_test.go:9: no tshark\n"}
{"Action":"pass","Package":"p","Test":"Good"}
{"Action":"output","Package":"p","Test":"Absent","Output":"--- SKIP: Absent\n"}
{"Action":"skip","Package":"p","Test":"Absent"}
{"Action":"output","Package":"p","Test":"Public","Output":"    a_test.go:20: ` + testenv.NoCaptures + `\n"}
{"Action":"output","Package":"p","Test":"Public","Output":"--- SKIP: Public\n"}
{"Action":"skip","Package":"p","Test":"Public"}
{"Action":"output","Package":"q","Test":"Hung","Output":"panic: timed out\n"}
{"Action":"output","Package":"p","Output":"PASS\n"}
{"Action":"output","Package":"p","Output":"ok p\n"}
{"Action":"pass","Package":"p"}
{"Action":"output","Package":"q","Output":"FAIL q\n"}
{"Action":"fail","Package":"q"}
{"Action":"skip","Package":"untested"}`
	var out, skipped, optional strings.Builder
	if err := condense(strings.NewReader(events), &out, &skipped, &optional); err != nil {
		t.Fatal(err)
	}
	if want := "ok p\npanic: timed out\nFAIL q\n"; out.String() != want {
		t.Errorf("printed %q, want %q", out.String(), want)
	}
	if want := "p Absent: a_test.go:9: no tshark\n"; skipped.String() != want {
		t.Errorf("skips are %q, want %q", skipped.String(), want)
	}
	if want := "p Public: a_test.go:20: " + testenv.NoCaptures + "\n"; optional.String() != want {
		t.Errorf("optional skips are %q, want %q", optional.String(), want)
	}
}
