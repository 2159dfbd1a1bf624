package ratetrace

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/remfwd/remfwd/internal/units"
)

// rows reads CSV: each rate holds until the next row's time, and the last for as long as the one before it.
type rows struct {
	trace     *Trace
	separator string // "" for white space
	header    bool   // the first line is yet to come, and may be one
	columns   int
	// Of each column: its place, and what a bare number counts. A rate has no unit of its own.
	timeAt, rateAt int
	timeUnit       time.Duration
	rateUnit       units.Rate

	count          int
	first, latest  float64 // in seconds
	latestDuration time.Duration
	rate           units.Rate
}

func newRows(firstLine string, t *Trace) *rows {
	r := &rows{trace: t, header: true, columns: 2, rateAt: 1, timeUnit: time.Second}
	for _, separator := range []string{"\t", ";", ","} { // a decimal comma goes with either of the others
		if strings.Contains(firstLine, separator) {
			r.separator = separator
			break
		}
	}
	return r
}

func (r *rows) split(line string) []string {
	cells := strings.Fields(line)
	if r.separator != "" {
		cells = strings.Split(line, r.separator)
	}
	for i, cell := range cells {
		cells[i] = strings.Trim(cell, " \t\"")
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" { // a spreadsheet pads its rows
		cells = cells[:len(cells)-1]
	}
	return cells
}

func (r *rows) read(line string) error {
	cells := r.split(line)
	if len(cells) == 0 {
		return nil
	}
	if r.header {
		hasValue := func(cell string) bool { return strings.IndexFunc(cell, unicode.IsDigit) == 0 }
		if r.header = false; !slices.ContainsFunc(cells, hasValue) {
			return r.readHeader(cells)
		}
	}
	if len(cells) > r.columns || len(cells) <= max(r.timeAt, r.rateAt) {
		return fmt.Errorf("the row has %d cells; give it %d, or name the columns in a header such as time_s,rate_mbit", len(cells), r.columns)
	}
	at, timeErr := r.parseTime(cells[r.timeAt])
	rate, rateErr := r.parseRate(cells[r.rateAt])
	if err := cmp.Or(timeErr, rateErr); err != nil {
		return err
	}
	if r.count++; r.count > maxRows {
		return fmt.Errorf("a trace has at most %d rows; take the mean of several", maxRows)
	}
	if r.count == 1 {
		r.first = at
	} else if err := r.holdUntil(at); err != nil {
		return err
	}
	r.latest, r.rate = at, rate
	return nil
}

func (r *rows) holdUntil(at float64) error {
	if at-r.first > maxLength.Seconds() {
		return errors.New("the time is over 24 hours after the first; if it is not in seconds, name its unit in a header such as time_ms,rate_mbit")
	}
	if at < r.latest {
		return errors.New("the time is before that of the row above; put the rows in order")
	}
	// Of rows at one time the last holds, which is how plots of steps are written.
	if span := time.Duration(math.Round((at-r.first)*1e6))*time.Microsecond - r.trace.Length(); span > 0 {
		r.latestDuration = span
		r.hold()
	}
	return nil
}

func (r *rows) hold() {
	r.trace.extend(r.trace.Length()+r.latestDuration, float64(r.rate)/8*r.latestDuration.Seconds())
}

func (r *rows) finish() error {
	if r.count == 0 {
		return errors.New("there is a header and no row; " + formats)
	}
	r.latestDuration = cmp.Or(r.latestDuration, time.Second)
	r.hold()
	return nil
}

// The words of a header.
var (
	words     = regexp.MustCompile(`[\pL/]+`)
	timeWords = []string{"t", "time", "timestamp", "start"}
	rateWords = []string{"rate", "capacity", "bandwidth", "bw", "throughput", "bitrate"}
	timeUnits = map[string]time.Duration{
		"s": time.Second, "sec": time.Second, "secs": time.Second, "seconds": time.Second, "ms": time.Millisecond, "msec": time.Millisecond,
		"millis": time.Millisecond, "milliseconds": time.Millisecond, "us": time.Microsecond, "µs": time.Microsecond, "ns": time.Nanosecond,
		"min": time.Minute, "minutes": time.Minute, "h": time.Hour, "hours": time.Hour,
	}
	// A capital B would be bytes, unless the whole word is in capitals or it begins "Bit".
	bitRate  = regexp.MustCompile(`^([kKmMgG]?)(bps|b/s|[bB]its?(/s|ps)?|BITS?(/S)?)$`)
	prefixes = map[string]units.Rate{"": 1, "k": units.Kbit, "m": units.Mbit, "g": units.Gbit}
)

// readHeader finds the two columns and their units. Of two unnamed columns, the first is the time.
func (r *rows) readHeader(cells []string) error {
	var times, rates []int
	timeUnit, rateUnit := make([]time.Duration, len(cells)), make([]units.Rate, len(cells))
	for i, cell := range cells {
		isTime, isRate := false, false
		for _, word := range words.FindAllString(cell, -1) {
			lower := strings.ToLower(word)
			timeUnit[i] = cmp.Or(timeUnits[lower], timeUnit[i])
			if unit := bitRate.FindStringSubmatch(word); unit != nil {
				rateUnit[i] = prefixes[strings.ToLower(unit[1])]
			}
			isTime, isRate = isTime || slices.Contains(timeWords, lower), isRate || slices.Contains(rateWords, lower)
		}
		if isRate || rateUnit[i] != 0 {
			rates = append(rates, i)
		} else if isTime || timeUnit[i] != 0 && len(cells) == 2 {
			times = append(times, i)
		}
	}
	switch {
	case len(times) == 1 && len(rates) == 1:
		r.timeAt, r.rateAt = times[0], rates[0]
	case len(cells) != 2 || slices.Contains(times, 1) || slices.Contains(rates, 0):
		return errors.New("the header does not name one time and one rate; write one such as time_s,rate_mbit, and put # before a title")
	}
	r.columns, r.timeUnit, r.rateUnit = len(cells), cmp.Or(timeUnit[r.timeAt], time.Second), rateUnit[r.rateAt]
	return nil
}

// number reads a cell without a unit. A comma in it can only be a decimal one, unless three digits follow.
func number(cell string) (x float64, ok bool) {
	if whole, fraction, found := strings.Cut(cell, ","); found && (len(fraction) != 3 || whole == "0") {
		cell = whole + "." + fraction
	}
	x, err := strconv.ParseFloat(cell, 64)
	return x, err == nil && x >= 0 && !math.IsInf(x, 0)
}

// parseTime returns seconds, since a time may count from 1970.
func (r *rows) parseTime(cell string) (float64, error) {
	if x, ok := number(cell); ok && x < math.MaxInt64 {
		return x * r.timeUnit.Seconds(), nil
	}
	at, err := units.ParseDuration(cell)
	return at.Seconds(), err
}

func (r *rows) parseRate(cell string) (rate units.Rate, err error) {
	x, bare := number(cell)
	switch {
	case bare && x > 0 && r.rateUnit == 0:
		return 0, fmt.Errorf("the rate %s has no unit; write one such as 20mbit, or name it in a header such as time_s,rate_mbit", units.Clip(cell))
	case bare:
		rate = units.Rate(math.Round(min(x*float64(r.rateUnit), 2*float64(units.MaxRate))))
	default:
		rate, err = units.ParseRate(cell)
	}
	if err == nil && rate > units.MaxRate {
		err = fmt.Errorf("the rate %s is over %v; check its unit", units.Clip(cell), units.MaxRate)
	}
	return rate, err
}
