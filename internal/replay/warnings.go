package replay

import "fmt"

// Warnings returns a line for each kind of oddity in the capture, with its count.
func (t *Trace) Warnings() (lines []string) {
	for _, kind := range []struct {
		count      uint64
		what, then string
	}{
		{t.Backward, "time steps back at", "each arrives with the packet before it"},
		{t.Leaps, "time leaps ahead at", "each arrives with the packet before it"},
		{t.Untimed, "there is no timestamp on", "each arrives with the packet before it"},
		{t.Snapped, "only the start was captured of", "each takes its wire length on the link"},
		{t.Long, "the length is over 64 KiB in", "each is queued whole, as offload left it"},
		{t.NoIPLength, "the IP length is 0 in", "each takes its wire length on the link"},
		{t.OverSnaplen, "more than the snapshot length is stored of", "each is kept whole"},
		{t.OverWireLen, "more than the wire length is stored of", "each takes its stored length on the link"},
	} {
		if kind.count > 0 {
			lines = append(lines, fmt.Sprintf("%s %d of %d packets; %s", kind.what, kind.count, t.Packets, kind.then))
		}
	}
	return lines
}
