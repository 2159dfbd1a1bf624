package scenario

import (
	"fmt"
	"strings"
	"testing"
)

func TestFlowTablesAreLimited(t *testing.T) {
	for links, refused := range map[int]bool{100: false, 101: true} {
		text := "isolation = \"flows\"\nrate = \"1mbit\"\n"
		for i := range links {
			text += fmt.Sprintf("[[link]]\nbetween = [\"hub\", \"n%d\"]\n", i)
		}
		_, err := Parse("star", []byte(text+"[[flows]]\nfrom = \"n0\"\nto = \"n1\"\n"))
		if (err != nil) != refused || refused && !strings.Contains(err.Error(), "star:1: over 200 queues") {
			t.Errorf("%d links: %v", links, err)
		}
	}
}

func TestLongDefaultsAreReadOnce(t *testing.T) {
	s, err := Parse("s", []byte("rate_changes = ['1mbit at 1s']\n"+link+"[[link]]\nbetween = ['b', 'c']\nrate = '1mbit'\n"+flows))
	if err != nil || &s.Links[0].RateChanges[0] != &s.Links[1].RateChanges[0] {
		t.Errorf("the links do not share their default: %v", err)
	}
}

func TestTooManyLinksAreRefusedAtTheFirst(t *testing.T) {
	_, err := Parse("s", []byte(strings.Repeat("[[link]]\n", 110_000)))
	if err == nil || !strings.HasPrefix(err.Error(), "s:2001: a scenario has at most 2000") {
		t.Errorf("got %v", err)
	}
}
