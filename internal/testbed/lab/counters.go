package lab

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

// Counters holds a kernel's protocol counters under the names that nstat
// prints, such as IpExtInCEPkts and TcpRetransSegs.
type Counters map[string]int64

// Counters returns the namespace's counts since it was made.
func (n *Namespace) Counters() (Counters, error) {
	counters := Counters{}
	err := n.Do(func() error {
		for _, file := range []string{"snmp", "netstat"} {
			text, err := os.ReadFile("/proc/thread-self/net/" + file)
			if err != nil {
				return err
			}
			if err := counters.parse(string(text)); err != nil {
				return err
			}
		}
		return nil
	})
	return counters, err
}

// parse reads pairs of lines, "Group: Name Name" and then "Group: 1 2".
func (c Counters) parse(text string) error {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	if len(lines)%2 != 0 {
		return fmt.Errorf("kernel counters: no values after %q", lines[len(lines)-1])
	}
	for i := 0; i < len(lines); i += 2 {
		names, values := strings.Fields(lines[i]), strings.Fields(lines[i+1])
		if len(names) == 0 || len(names) != len(values) || names[0] != values[0] {
			return fmt.Errorf("kernel counters: the values do not match %q", lines[i])
		}
		for j := 1; j < len(names); j++ {
			value, err := strconv.ParseInt(values[j], 10, 64)
			if err != nil {
				return fmt.Errorf("kernel counter %q: %w", names[j], err)
			}
			c[strings.TrimSuffix(names[0], ":")+names[j]] = value
		}
	}
	return nil
}
