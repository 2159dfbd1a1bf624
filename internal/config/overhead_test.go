package config

import (
	"strings"
	"testing"
)

func TestOverheadRefusesWhatIsUnclear(t *testing.T) {
	for text, want := range map[string]string{
		"pppoe": "pppoe-ptm", "docsis ethernet": "two kinds of link", "docsis 4": "its own number", "2000 atm": "out of range", "": "ethernet",
	} {
		if _, _, err := overhead().parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzOverhead(f *testing.F) {
	for _, seed := range []string{"0", "24 B", "Ethernet", "ether-vlan  pppoe-ptm", "atm 40", "docsis noatm ptm"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		first, canonical, err := parseOverhead(text)
		if err != nil {
			return
		}
		if second, again, err := parseOverhead(canonical); err != nil || second != first || again != canonical {
			t.Errorf("%q is %+v, but its spelling %q is %+v, %v", text, first, canonical, second, err)
		}
	})
}
