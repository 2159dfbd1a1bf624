// Package units holds rates and queue sizes, and their written forms.
package units

import (
	"math"
	"math/bits"
	"time"
)

// A Rate is in bits a second.
type Rate int64

// Rates are decimal, as in tc.
const (
	Kbit Rate = 1000
	Mbit      = 1000 * Kbit
	Gbit      = 1000 * Mbit

	// MinRate and MaxRate bound what the shaper's arithmetic is made for.
	MinRate = Kbit
	MaxRate = 2000 * Gbit
)

// Bytes is a length or an amount of traffic.
type Bytes int64

// BytesIn returns what r sends in d, rounded down. It saturates, never overflows.
func (r Rate) BytesIn(d time.Duration) Bytes {
	return Bytes(mulDiv(int64(r), int64(d), 8*int64(time.Second)))
}

// TimeFor returns how long r takes to send n, rounded down. r must be positive.
func (r Rate) TimeFor(n Bytes) time.Duration {
	return time.Duration(mulDiv(int64(n), 8*int64(time.Second), int64(r)))
}

func mulDiv(a, b, divisor int64) int64 {
	hi, lo := bits.Mul64(uint64(max(a, 0)), uint64(max(b, 0)))
	if hi >= uint64(divisor) {
		return math.MaxInt64
	}
	quotient, _ := bits.Div64(hi, lo, uint64(divisor))
	return int64(min(quotient, math.MaxInt64))
}

// A Unit is one of the three ways to measure a queue.
type Unit uint8

// The units of a Size.
const (
	InPackets Unit = iota
	InBytes
	InTime // nanoseconds at the port's rate
)

// A Size is a length of queue.
type Size struct {
	Amount int64
	Unit   Unit
}

// Packets returns the size of n packets.
func Packets(n int64) Size { return Size{n, InPackets} }

// Volume returns the size of n bytes.
func Volume(n Bytes) Size { return Size{int64(n), InBytes} }

// Time returns the size that takes d to send.
func Time(d time.Duration) Size { return Size{int64(d), InTime} }

// Bytes converts s, for a link of the given rate and packet size.
func (s Size) Bytes(rate Rate, packetSize Bytes) Bytes {
	switch s.Unit {
	case InPackets:
		return Bytes(s.Amount) * packetSize
	case InTime:
		return rate.BytesIn(time.Duration(s.Amount))
	default:
		return Bytes(s.Amount)
	}
}
