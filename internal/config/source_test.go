package config

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func draftOf(file []byte, changes ...Assignment) (*Draft, error) {
	c, err := parse("f", file, nil)
	if err == nil {
		c, err = c.With(changes...)
	}
	if err != nil {
		return nil, err
	}
	d, err := c.draft(file)
	if err == nil && len(c.Diff(d.Config)) > 0 {
		err = fmt.Errorf("%q differs in %v", d.Text, c.Diff(d.Config))
	}
	return d, err
}

var draftCases = []struct{ name, file, key, value, want string }{
	{"in place", "rate  = '1 GBit' # paid for\nlimit=1_000\n", "rate", "2gbit", "rate  = '2gbit' # paid for\nlimit=1_000\n"},
	{"same value", "rate = \"1000 MBit\"", "rate", "1gbit", "rate = \"1000 MBit\""},
	{"bare value", "rate = 1 gbit # caf\xe9\r\necn = True\r\n", "rate", "2gbit", "rate = \"2gbit\" # caf\xe9\r\necn = True\r\n"},
	{"typography", "aqm\u00a0= “red”\rREM.Gamma = 1\r", "rem.gamma", "2", "aqm\u00a0= “red”\rREM.Gamma = 2\r"},
	{"above the tables", "# link\n\n# uplink\n[port.wan]\n", "ecn", "false", "# link\necn = false\n\n# uplink\n[port.wan]\n"},
	{"own table", "[rem]\nphi = 2 # x\n\n[red]\n", "rem.gamma", "1", "[rem]\nphi = 2 # x\ngamma = 1\n\n[red]\n"},
	{"right port", "[port.a]\n[port.b]\nlimit = 5", "port.b.rem.phi", "2", "[port.a]\n[port.b]\nlimit = 5\nrem.phi = 2\n"},
	{"inline", "port = { a = { limit = 5 }, b = {} }\n", "port.a.ecn", "true", "port = { a = { limit = 5, ecn = true }, b = {} }\n"},
	{"dotted", "port.a.limit = 5\n", "port.a.ecn", "true", "port.a.limit = 5\nport.a.ecn = true\n"},
	{"new table", "\ufeff# c\n\x1a", "port.w n.ecn", "true", "\ufeff# c\n\n[port.\"w n\"]\necn = true\n\x1a"},
	{"array", "rem.rtts = [\n  '1ms:1.0', # near\n  '2ms:1',\n  '3ms:1' # far\n]\n", "rem.rtts", "1ms:1,3ms:1,4ms:1",
		"rem.rtts = [\n  '1ms:1.0', # near\n  '3ms:1', # far\n  \"4ms:1\",\n]\n"},
}

func TestDraftChangesOnlyWhatItMust(t *testing.T) {
	for _, tc := range draftCases {
		if d, err := draftOf([]byte(tc.file), Assignment{tc.key, tc.value}); err != nil {
			t.Errorf("%s: %v", tc.name, err)
		} else if string(d.Text) != tc.want {
			t.Errorf("%s: got %q, want %q", tc.name, d.Text, tc.want)
		}
	}
}

func TestDraftKeepsCommentsEncodingAndUnchangedLines(t *testing.T) {
	const untouched = "mpu  =  0x40"
	layouts := [][]string{
		{"", "aqm = 'red'", "AQM = red", "aqm = \"\"\"\nred\"\"\""},
		{"", "rem.gamma = 1e-3", "rem = { gamma = 1, rtts = ['1ms:1', '2ms:1'] }", "[rem]", "rem.rtts = [\n'2ms:1' # é\n,'1ms:1',\n]"},
		{"", "[port.a]\nlimit = 7", "[port]\na = {}", "[port.a.rem]\ngamma = 3", "[Port]\na.rem = {gamma=3}"},
		{"", "[port.\"b#\"]", "[port.'b#']\nrem.rtts = []"},
	}
	values := []Assignment{{"aqm", "pi"}, {"limit", "9"}, {"limit", "5ms"}, {"rem.gamma", "1e-9"}, {"rem.rtts", "1ms:1,5ms:2"}, {"rem.rtts", ""}}
	testenv.Property(t, func(t *rapid.T) {
		text := untouched + "\n"
		for i, choices := range layouts {
			text += fmt.Sprintf("%s # note %d: x = [\"\n", rapid.SampledFrom(choices).Draw(t, "layout"), i)
		}
		newline := rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "newline")
		encoding := rapid.SampledFrom([]encoding.Encoding{unicode.UTF8, unicode.UTF8BOM,
			unicode.UTF16(unicode.BigEndian, unicode.ExpectBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)}).Draw(t, "encoding")
		file, err := encoding.NewEncoder().Bytes([]byte(strings.ReplaceAll(text, "\n", newline)))
		if err != nil {
			t.Fatal(err)
		}
		changes := rapid.SliceOfN(rapid.SampledFrom(values), 0, 4).Draw(t, "changes")
		for i := range changes {
			changes[i].Key = rapid.SampledFrom([]string{"", "port.a.", "port.b#."}).Draw(t, "port") + changes[i].Key
		}
		d, err := draftOf(file, changes...)
		if err != nil {
			t.Fatal(err)
		}
		decoded, err := encoding.NewDecoder().Bytes(d.Text)
		rest := string(decoded)
		if err != nil || !bytes.HasPrefix(d.Text, file[:len(untouched)]) || strings.ContainsAny(strings.ReplaceAll(rest, newline, ""), "\r\n") {
			t.Fatalf("%q became %q: %v", file, d.Text, err)
		}
		for _, comment := range regexp.MustCompile(`# .*`).FindAllString(text, -1) {
			var found bool
			if _, rest, found = strings.Cut(rest, comment+newline); !found {
				t.Fatalf("%q is not in its place in %q", comment, decoded)
			}
		}
	})
}

func FuzzDraft(f *testing.F) {
	for _, tc := range draftCases {
		f.Add([]byte(tc.file), tc.key, tc.value)
	}
	f.Fuzz(func(t *testing.T, file []byte, key, value string) {
		c, err := parse("f", file, nil)
		if err != nil {
			return
		}
		if d, err := c.draft(file); err != nil || !bytes.Equal(d.Text, file) {
			t.Fatalf("with no change, got %+v, %v", d, err)
		}
		if c, err = c.With(Assignment{key, value}); err != nil {
			return
		}
		p, _ := Lookup(key)
		if d, err := c.draft(file); err == nil && p.Live && len(c.Diff(d.Config)) > 0 {
			t.Fatalf("%q differs in %v", d.Text, c.Diff(d.Config))
		}
	})
}

func TestDraftRemovesUnsetKeys(t *testing.T) {
	for _, tc := range []struct{ file, key, want string }{
		{"aqm = 'red'\n  limit = 5\necn = true\n", "limit", "aqm = 'red'\necn = true\n"},
		{"limit = 5 # why\r\n", "limit", "# why\r\n"},
		{"# a,\nrate = 1 gbit", "rate", "# a,\n"},
		{"[port.a]\rlimit = 5\r", "port.a.limit", "[port.a]\r"},
		{"rem = { phi = 2, gamma = 1 }\n", "rem.gamma", "rem = { phi = 2 }\n"},
		{"rem = { phi = 2, gamma = 1 }\n", "rem.phi", "rem = { gamma = 1 }\n"},
		{"rem = {phi = 2}\n", "rem.phi", "rem = {}\n"},
		{"[red]\n[rem]\nrtts = [\n'1ms:1',\n]\nphi = 2\n", "rem.rtts", "[red]\n[rem]\nphi = 2\n"},
		{"limit = 5\n", "ecn", "limit = 5\n"},
	} {
		c, err := parse("f", []byte(tc.file), nil)
		if err == nil {
			c, err = c.Without(tc.key)
		}
		if err != nil {
			t.Fatal(err)
		}
		if d, err := c.draft([]byte(tc.file)); err != nil {
			t.Errorf("%q: %v", tc.file, err)
		} else if string(d.Text) != tc.want {
			t.Errorf("%q without %s: got %q, want %q", tc.file, tc.key, d.Text, tc.want)
		}
	}
}

func TestRelativePathsAreAlsoBesideTheFile(t *testing.T) {
	path := writeFile(t, "mode = 'router'\nroute_file = 'x'\nsubscriber_file = 'x'\nnetwork_file = 'x'")
	t.Chdir(t.TempDir())
	c, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{filepath.Join(filepath.Dir(path), "x"), "x"} { // the working directory's wins once it exists
		if err := os.WriteFile(want, nil, 0o600); err != nil {
			t.Fatal(err)
		}
		if s := c.Subscribers(); c.Routing().RouteFile != want || s.SubscriberFile != want || s.NetworkFile != want {
			t.Errorf("got %q and %+v, want %q", c.Routing().RouteFile, s, want)
		}
	}
}
