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
