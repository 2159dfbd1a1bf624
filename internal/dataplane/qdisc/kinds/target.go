package kinds

import (
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
)

// Target returns the delay that the AQM is set to steer towards, or 0 if it has none.
func Target(c *qdisc.Config) time.Duration {
	switch {
	case c.AQM == "pi2":
		return c.PI2Target
	case c.AQM == "codel":
		return c.CoDel.Target
	case c.AQM == "pi" || strings.HasPrefix(string(c.AQM), "rem"):
		return c.LinkRate.TimeFor(c.Bytes(c.REM.Target)).Round(time.Microsecond)
	}
	return 0
}
