package replay

import (
	"bytes"
	"testing"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

func FuzzHeadersAloneGiveTheSameFlow(f *testing.F) {
	v4, v6 := traffic.Packet{Length: 600}.Frame(), traffic.Packet{IPv6: true, Length: 600}.Frame()
	withOptions, withExtension := bytes.Clone(v4), bytes.Clone(v6)
	withOptions[14] = 0x4f
	copy(withOptions[14+60:], "port")
	withExtension[14+6] = 60 // destination options of 408 bytes, and then UDP
	copy(withExtension[14+40:], []byte{17, 50})
	copy(withExtension[14+40+408:], "port")
	tagged := append(append(bytes.Clone(v4[:12]), 0x81, 0, 0, 7), v4[12:]...)
	for _, frame := range [][]byte{v4, v6, withOptions, withExtension, withExtension[:200], tagged, v4[:36], v4[:20], nil} {
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		var held heldRecord
		held.copyFrom(&capture.Record{Link: capture.Ethernet, WireLen: len(frame), Data: frame}, false)
		if got, want := held.flowKey(), packet.FlowKeyOf(frame); got != want || !bytes.HasPrefix(packet.FindIP(frame), held.ip) {
			t.Errorf("%d bytes of %x give the flow %+v, want %+v", len(held.data), frame, got, want)
		}
	})
}
