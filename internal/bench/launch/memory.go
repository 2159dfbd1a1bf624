package launch

import (
	"fmt"
	"os"
	"strings"

	"github.com/remfwd/remfwd/internal/units"
)

// Memory is what a process has in RAM now, and the most that it has had.
type Memory struct{ Resident, Peak units.Bytes }

// Memory asks Linux about a running child.
func (c *Child) Memory() (m Memory, err error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", c.cmd.Process.Pid))
	if err != nil {
		return m, err
	}
	for key, bytes := range map[string]*units.Bytes{"VmRSS:": &m.Resident, "VmHWM:": &m.Peak} {
		_, value, _ := strings.Cut(string(status), key)
		if _, err := fmt.Sscan(value, bytes); err != nil {
			return m, fmt.Errorf("read %s of a child that may have ended: %w", key, err)
		}
		*bytes *= 1024
	}
	return m, nil
}
