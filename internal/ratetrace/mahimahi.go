package ratetrace

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

const (
	// Step is the finest detail of Mahimahi's files that is kept, and how often a port takes a new rate.
	Step = 10 * time.Millisecond
	// opportunityBytes is what one line of those files lets through.
	opportunityBytes = 1500
)

// opportunities reads Mahimahi's format: each line is the millisecond at which one packet
// may leave, and the last is also the length of the loop.
type opportunities struct {
	trace   *Trace
	latest  time.Duration
	stepEnd time.Duration // of the step that is being counted; 0 before the first
	count   int
}

func (o *opportunities) read(line string) error {
	ms, err := strconv.ParseUint(line, 10, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return fmt.Errorf("%q is not a whole number; %s", units.Clip(line), formats)
	}
	if ms > uint64(maxLength.Milliseconds()) {
		return fmt.Errorf("%s ms is over 24 hours; count from the start of the trace, in ms", units.Clip(line))
	}
	at := time.Duration(ms) * time.Millisecond
	if at < o.latest {
		return fmt.Errorf("%d ms is before the line above; put the times in order", ms)
	}
	if end := max((at + Step - 1).Truncate(Step), Step); end > o.stepEnd {
		if o.stepEnd > 0 {
			o.trace.extend(o.stepEnd, float64(o.count)*opportunityBytes)
		}
		if end-Step > o.stepEnd {
			o.trace.extend(end-Step, 0)
		}
		o.stepEnd, o.count = end, 0
	}
	o.latest, o.count = at, o.count+1
	return nil
}

func (o *opportunities) finish() error {
	if o.latest == 0 {
		return errors.New("every time is 0, so the trace has no length; end it with a later one")
	}
	o.trace.extend(o.latest, float64(o.count)*opportunityBytes)
	return nil
}
