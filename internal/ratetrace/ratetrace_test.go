package ratetrace

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

const ms = time.Millisecond

func mustRead(t *testing.T, text string) *Trace {
	t.Helper()
	trace, err := Read("trace", strings.NewReader(text))
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return trace
}

// savedForms all say 8 Mbit/s, an outage and 2.5 Mbit/s, for half a second each.
var savedForms = []string{
	"0,8mbit\n0.5,0\n1,2.5mbit",
	"0s, 8 Mbit/s\n500ms, 0\n1s, 2500kbit\n",
	"# measured\n\ntime,rate\n0,8mbit # up\n0.5,0mbit\n1,2.5mbit\n",
	"time_s,rate_mbit\n0,8\n0.5,0\n1,2.5",
	"\"Time (ms)\",\"Throughput (kbps)\",,\n\"0\",\"8000\",,\n500,0,,\n1000,2.5e3,,\n,,,\n",
	"sep=;\nZeit;Mbit/s\n0;8\n0,5;0\n1;2,5",
	"t\tbps\n1700000000\t8000000\n1700000000.5\t0\n1700000001\t2500000",
	"seconds Mbps\n10 8\n10.5  0\n11 2.5",
	"cell,capacity_mbit,time_ms,rsrp\nA,8,0,-90\nB,0,500,-120\nB,2.5,1000,",
	"0,8mbit\n0.5,8mbit\n0.5,0\n1,0\n1,2.5mbit",
}

func TestRowsAsPeopleSaveThem(t *testing.T) {
	for _, text := range savedForms {
		trace := mustRead(t, text)
		var got []units.Rate
		for at := time.Duration(0); at < 2*time.Second; at += 500 * ms {
			got = append(got, trace.RateBetween(at, at+500*ms))
		}
		if got, want := fmt.Sprint(got, trace.Length(), trace.Mean(), trace.Peak()), "[8mbit 0bit 2.5mbit 8mbit] 1.5s 3.5mbit 8mbit"; got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

// Mahimahi's own manual gives a file of one line, 1, as 12 Mbit/s.
func TestOpportunitiesAreCounted(t *testing.T) {
	if got := mustRead(t, "1\n").Mean(); got != 12*units.Mbit {
		t.Errorf("a packet each ms is %v", got)
	}
	random, text, times := rand.New(rand.NewPCG(1, 2)), "", []time.Duration{}
	for at := 0; len(times) < 2000; at += random.IntN(3) + 900*(random.IntN(200)/199) {
		text, times = text+fmt.Sprintln(at), append(times, time.Duration(at)*ms)
	}
	trace := mustRead(t, text)
	for until := Step; until < trace.Length(); until += 7 * Step {
		want := 0.0
		for _, at := range times {
			if at <= until {
				want += 1500
			}
		}
		if got := trace.Capacity(0, until); math.Abs(got-want) > 1e-3 {
			t.Fatalf("%v bytes until %v, want %v", got, until, want)
		}
		if got := trace.Capacity(0, until+3*trace.Length()); math.Abs(got-want-3*1500*2000) > 1e-3 {
			t.Fatalf("%v bytes until %v into the fourth loop", got, until)
		}
	}
}

func TestAPacketWaitsOutAnOutage(t *testing.T) {
	trace := mustRead(t, "0,8mbit\n1,0\n2,4mbit\n3,0")
	for start, want := range map[time.Duration]time.Duration{
		0: ms, 999*ms + ms/2: 2001 * ms, 1500 * ms: 2002 * ms, 2999 * ms: 4000*ms + ms/2, 7500 * ms: 8001 * ms,
	} {
		if got := trace.Sent(start, 1000); (got - want).Abs() > time.Microsecond {
			t.Errorf("1,000 bytes from %v are sent at %v, want %v", start, got, want)
		}
	}
}

var badTraces = map[string]string{
	"":                                     "trace is empty",
	"0\n0\n":                               "no length",
	"5\n4\n":                               "trace:2: 4 ms is before",
	"1\n2.5\n":                             `trace:2: "2.5" is not a whole number`,
	"1700000000000\n":                      "over 24 hours",
	"0,10\n1,20":                           "trace:1: the rate 10 has no unit",
	"time,MBps\n0,10":                      "trace:2: the rate 10 has no unit",
	"time;kbps\n0;1,000":                   "trace:2:",
	"0,1mbit\n2,1mbit\n1,1mbit":            "trace:3: the time is before",
	"0,1mbit\n1,1,5mbit":                   "trace:2: the row has 3 cells",
	"0,1mbit\n1":                           "trace:2: the row has 1 cells",
	"0,1mbit\n#N/A,2mbit":                  "trace:2:",
	"NaN,1mbit\n1,2mbit":                   "trace:1:",
	"0,-1mbit":                             "trace:1:",
	"time,mbit\n0,NaN":                     "trace:2:",
	"time,gbit\n0,1e9":                     "check its unit",
	"0,1mbit\n100000,1mbit":                "time_ms",
	"time,rate\n":                          "a header and no row",
	"time,down_mbit,up_mbit\n0,1,2":        "one time and one rate",
	"0,0\n1,0":                             "mean rate is under 1kbit",
	"1\n" + strings.Repeat("7", maxLine+1): "trace:2: the line is over",
}

func TestBadTracesNameTheirFault(t *testing.T) {
	for text, want := range badTraces {
		if _, err := Read("trace", strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "; ") {
			t.Errorf("%.40q: got %v, want %q and a remedy", text, err, want)
		}
	}
	if _, err := Load(t.TempDir()); err == nil || !strings.Contains(err.Error(), "not a regular file") {
		t.Errorf("a directory: %v", err)
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range append(savedForms, "0\n3\n3\n250\n") {
		f.Add(text)
	}
	for text := range badTraces {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		trace, err := Read("trace", strings.NewReader(text))
		if err != nil {
			return
		}
		length := trace.Length()
		if trace.Mean() < units.MinRate || trace.Mean() > trace.Peak()+1 || length <= 0 || length > 2*maxLength {
			t.Fatalf("mean %v, peak %v, length %v", trace.Mean(), trace.Peak(), length)
		}
		start := length / 3
		end := trace.Sent(start, 1500)
		if got := trace.Capacity(start, end); !(math.Abs(got-1500) <= 2+4*float64(trace.Peak().BytesIn(time.Nanosecond)+1)+1e-14*trace.Capacity(0, length)) {
			t.Fatalf("%v bytes while 1,500 are sent", got)
		}
	})
}
