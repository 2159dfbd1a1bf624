package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func agreesWithDecoder(text string) error {
	fault, err := checkTOML(text), toml.Unmarshal([]byte(text), new(map[string]any))
	if (fault == nil) != (err == nil) {
		return fmt.Errorf("%q: got %v, and the library's decoder %w", text, fault, err)
	}
	return nil
}

func TestCheckAgreesWithTheDecoder(t *testing.T) {
	keys := rapid.SampledFrom([]string{"a", "b", "a.a", "a.b", "b.a", "a.b.a", `"a"`})
	forms := rapid.SampledFrom([]string{"[%s]", "[%s]", "[[%s]]", "[[%s]]", "%s = 1", "%s = {}", "%s = {a.a = 1, a.b = 2}", "%s = [{a = 1, a = 2}]",
		"%s = 99999999999999999999", "%s = 1e999", "%s = 2001-02-30", "%s = 2001-02-03", "%s = 01", "%s = 1__0", "%s = 0x"})
	testenv.Property(t, func(t *rapid.T) {
		for range 20 {
			var text string
			for range 5 {
				text += fmt.Sprintf(forms.Draw(t, "form")+"\n", keys.Draw(t, "key"))
				if err := agreesWithDecoder(text); err != nil {
					t.Fatal(err)
				}
			}
		}
	})
}

func FuzzCheckTOML(f *testing.F) {
	f.Add(example)
	f.Add(scenario)
	f.Fuzz(func(t *testing.T, text string) {
		if err := agreesWithDecoder(text); err != nil {
			t.Fatal(err)
		}
	})
}

// Each of these takes minutes, or gigabytes, in quadratic time.
func TestLargeFilesAreRefusedBriefly(t *testing.T) {
	numbered := func(format string, n int) string {
		var b strings.Builder
		for i := range n {
			fmt.Fprintf(&b, format, i)
		}
		return b.String()
	}
	huge := strings.Repeat("9", 900_000)
	for name, tc := range map[string]struct{ text, want string }{
		"keys":        {numbered("k%d=1\n", 100_000), `:1: unknown key "k0"`},
		"bare values": {numbered("k%d=x\n", 100_000), `:1: unknown key "k0"`},
		"inline":      {"a={" + numbered("k%d=1,", 100_000) + "z=1}", `:1: unknown key "a.k0"`},
		"arrays":      {numbered("[[a%[1]d]]\n[b%[1]d]\n", 40_000), ":1: a configuration has no"},
		"ports":       {numbered("[port.p%d]\n", 60_000), ":8193: a configuration has at most 8192 ports"},
		"long table":  {"[" + huge[:400_000] + "]\n" + numbered("k%d=1\n", 50_000), "too long for a key"},
		"deep key":    {strings.Repeat("a.", 400_000) + "a=1", "too long for a key"},
		"rate":        {"rate='" + huge + "mbit'", "too many digits"},
		"number":      {"rem.gamma=" + huge, "out of range"},
		"choice":      {"aqm='" + strings.Repeat("a b", 300_000) + "'", "not one of the choices"},
		"route":       {"routes='" + huge + "'", "routes: "},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := Load(writeFile(t, tc.text))
			if err == nil || !strings.Contains(err.Error(), tc.want) || len(err.Error()) > 1300 {
				t.Errorf("got %.2000v, want a short error with %q", err, tc.want)
			}
		})
	}
}
