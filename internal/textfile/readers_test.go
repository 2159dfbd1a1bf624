package textfile_test

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/route/fib"
	"github.com/remfwd/remfwd/internal/sim/scenario"
	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/subscriber/libreqos"
)

const subscribers = "# café\nCircuit ID,Circuit Name,Parent Node,IPv4,Download Min Mbps,Upload Min Mbps,Download Max Mbps,Upload Max Mbps\n" +
	"1,Zoë,Tôwer,192.0.2.1,1,1,50,10\n"

// readers has each kind of text file that users give us. All are read from the working directory.
var readers = []struct {
	file, text, want string
	read             func() (string, error)
}{
	{"fwd.toml", "# café\nlimit = 7\n[port.\"wán\"]\nrate = '5mbit'\n", "7 5mbit", func() (string, error) {
		c, err := config.Load("fwd.toml")
		if err != nil {
			return "", err
		}
		return fmt.Sprint(c.Settings("wán").Limit, c.Settings("wán").Rate), nil
	}},
	{"scenario.toml", "# café\n[[link]]\nbetween = ['á', 'b']\nrate = '5mbit'\n[[flows]]\nfrom = 'á'\nto = 'b'\ncount = 3\n", "á 3", func() (string, error) {
		s, err := scenario.Load("scenario.toml")
		if err != nil {
			return "", err
		}
		return fmt.Sprintf("%s %d", s.Links[0].From, s.Flows[0].Count), nil
	}},
	{"routes", "# café\n10.0.0.0/8 via 192.0.2.2\nblackhole 11.0.0.0/8\n", "[10.0.0.0/8 via 192.0.2.2 dev a blackhole 11.0.0.0/8]", func() (string, error) {
		table, err := fib.New([]fib.Link{{Name: "a", Addresses: []netip.Prefix{netip.MustParsePrefix("192.0.2.1/24")}}})
		if err == nil {
			table, err = table.AddFile("routes")
		}
		if err != nil {
			return "", err
		}
		return fmt.Sprint(slices.DeleteFunc(slices.Collect(table.All()), func(r fib.Route) bool { return r.Origin != fib.File })), nil
	}},
	{"trace.csv", "# café\ntime_µs,rate_mbit\n0,8\n500,2\n", "5mbit", func() (string, error) {
		c, err := config.Default().With(config.Assignment{Key: "rate_trace", Value: "trace.csv"})
		if err != nil {
			return "", err
		}
		return c.Settings("").RateTrace.Mean().String(), nil
	}},
	{"devices.csv", subscribers, "Zoë Tôwer", readSubscribers},
	{"network.json", "{\n\"Tôwer\": {\n\"downloadBandwidthMbps\": 100,\n\"uploadBandwidthMbps\": 20\n}\n}\n", "Zoë Tôwer", readSubscribers},
}

func readSubscribers() (string, error) {
	n, _, err := libreqos.Load("devices.csv", "network.json", subscriber.Empty())
	if err != nil {
		return "", err
	}
	s := n.Subscribers[len(n.Subscribers)-1]
	return s.Name + " " + n.Nodes[s.Node].Name, nil
}

func TestEveryReaderTakesEveryEncoding(t *testing.T) {
	t.Chdir(t.TempDir())
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}
	for _, e := range encodings {
		for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			for _, last := range []string{end, "", end + "\x1a"} {
				for _, r := range readers {
					data, err := e.NewEncoder().String(strings.ReplaceAll(strings.TrimSuffix(r.text, "\n"), "\n", end) + last)
					if err == nil {
						err = os.WriteFile(r.file, []byte(data), 0o600)
					}
					if err != nil {
						t.Fatal(err)
					}
				}
				for _, r := range readers {
					if got, err := r.read(); err != nil || got != r.want {
						t.Errorf("%s in %v with %q, and %q last: got %q, %v; want %q", r.file, e, end, last, got, err, r.want)
					}
				}
			}
		}
	}
}
