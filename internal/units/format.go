package units

import (
	"math/big"
	"strconv"
	"strings"
	"time"
)

// String writes r exactly, as ParseRate reads it: 100mbit, 2.5gbit.
func (r Rate) String() string { return decimal(int64(r), rateSuffixes) }

// FormatDuration writes d exactly and in ASCII, as ParseDuration reads it: 100us, 2ms.
func FormatDuration(d time.Duration) string {
	if d == 0 {
		return "0s"
	}
	return decimal(int64(d), timeSuffixes)
}

// String writes n in the largest unit that divides it: 1500B, 64KiB, 2MB.
func (n Bytes) String() string {
	best := byteSuffixes[0]
	for _, s := range byteSuffixes {
		if n != 0 && int64(n)%s.scale == 0 && s.scale > best.scale {
			best = s
		}
	}
	return strconv.FormatInt(int64(n)/best.scale, 10) + best.name
}

// String writes s exactly, as ParseSize reads it: 120, 2MB, 50ms.
func (s Size) String() string {
	switch s.Unit {
	case InBytes:
		return Bytes(s.Amount).String()
	case InTime:
		return FormatDuration(time.Duration(s.Amount))
	default:
		return strconv.FormatInt(s.Amount, 10)
	}
}

// decimal writes n in the largest unit that it fills. Scales must be powers of
// ten up to 10^12, so that twelve places lose nothing.
func decimal(n int64, suffixes []suffix) string {
	best := suffixes[0]
	for _, s := range suffixes {
		if n >= s.scale && s.scale > best.scale {
			best = s
		}
	}
	digits := big.NewRat(n, best.scale).FloatString(12)
	return strings.TrimSuffix(strings.TrimRight(digits, "0"), ".") + best.name
}
