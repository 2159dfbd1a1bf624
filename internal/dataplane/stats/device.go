package stats

import "math/bits"

// A DeviceCounter follows a device's own count, which a reset or a wrap may turn back.
type DeviceCounter struct{ last, total uint64 }

// Observe takes a reading. One that fell adds nothing, since it may be a sum of
// which only a part began again.
func (c *DeviceCounter) Observe(reading uint64) {
	c.last, c.total = reading, c.total+growth(c.last, reading)
}

// Total returns the sum of the rises.
func (c *DeviceCounter) Total() uint64 { return c.total }

// Departures divides the frames that a device took into those sent and those
// discarded, so that neither count falls and the two always add up.
type Departures struct {
	taken, discarded Traffic
}

// Settle moves what the device has lost from c.Sent to the drops. A loss reported
// after its frame was counted as sent is charged to the next frames instead.
// Devices do not say how long a lost frame was, so it has the mean length of
// those taken since the last call.
func (d *Departures) Settle(c *Counters, lost uint64) {
	if c.Sent.Packets < d.taken.Packets || c.Sent.Bytes < d.taken.Bytes { // frames were recalled at the stop
		*d = Departures{}
	}
	packets, bytes := c.Sent.Packets-d.taken.Packets, c.Sent.Bytes-d.taken.Bytes
	if n := min(growth(d.discarded.Packets, lost), packets); n > 0 {
		hi, lo := bits.Mul64(bytes, n)
		share, _ := bits.Div64(hi, lo, packets)
		d.discarded.Merge(Traffic{n, share})
	}
	d.taken = c.Sent
	c.Sent = Traffic{c.Sent.Packets - d.discarded.Packets, c.Sent.Bytes - d.discarded.Bytes}
	c.Dropped[DropDevice] += d.discarded.Packets
}

// Close charges the losses for which no further frame will come. It alone can
// lower the count of frames sent, so it is for the final statistics.
func (d *Departures) Close(lost uint64) {
	if lost > d.discarded.Packets {
		*d = Departures{}
	}
}
