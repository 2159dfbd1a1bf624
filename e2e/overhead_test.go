package e2e

import (
	"math"
	"slices"
	"testing"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/testbed/uml"
	"github.com/remfwd/remfwd/internal/units"
)

type discardedFrames struct{}

func (discardedFrames) Send(frames []*packet.Frame) int { return len(frames) }
func (discardedFrames) Free([]*packet.Frame)            {}

// packetRate is how many IP packets a second cross a link of 1 Mbit/s, in frames with so many VLAN tags.
func packetRate(t *testing.T, overhead, isolation string, length units.Bytes, tags int) float64 {
	t.Helper()
	c, err := config.Default().With(config.Assignment{Key: "overhead", Value: overhead}, config.Assignment{Key: "isolation", Value: isolation},
		config.Assignment{Key: "rate", Value: "1mbit"}, config.Assignment{Key: "aqm", Value: "droptail"}, config.Assignment{Key: "limit", Value: "1000"})
	must(t, err)
	const packets = 100
	q := dataplane.NewVirtualQueue(dataplane.VirtualOptions{Settings: c.Settings(""), Out: discardedFrames{}, Dropped: discardedFrames{}})
	data := slices.Concat(make([]byte, 12), slices.Repeat([]byte{0x81, 0, 0, 1}, tags), []byte{8, 0, 0x45, 0})
	data = append(append(data, byte(length>>8), byte(length)), make([]byte, length-4)...)
	for range packets {
		f := new(packet.Frame)
		f.Attach(data, len(data))
		q.Offer(f)
	}
	q.Drain()
	return packets / q.Now().Seconds()
}

func TestOverheadKeywordsGiveCAKEsRates(t *testing.T) {
	if err := uml.Check(); err != nil {
		testenv.Missing(t, err.Error())
	}
	overheads := []string{
		"raw", "ethernet", "docsis", "ether-vlan", "pppoe-ptm", "bridged-ptm", "conservative", "ipoa-vcmux", "ipoa-llcsnap",
		"pppoa-vcmux", "pppoa-llc", "pppoe-vcmux", "pppoe-llcsnap", "bridged-vcmux", "bridged-llcsnap",
		"ethernet ether-vlan", "pppoe-ptm ether-vlan ether-vlan", "docsis atm", "conservative noatm", "ptm",
	}
	const small, large = 40, 1500
	charges, err := uml.CAKECharges(t.Context(), labtest.Namespace(t), small, large, overheads)
	must(t, err)
	for i, overhead := range overheads {
		for length, charged := range map[units.Bytes]units.Bytes{small: charges[i].Small, large: charges[i].Large} {
			tags := 1
			if slices.Contains([]string{"raw", "ethernet", "ptm"}, overhead) { // these count the frame
				tags = 0
			}
			for _, got := range []float64{packetRate(t, overhead, "none", length, 0), packetRate(t, overhead, "flows", length, tags)} {
				if want := 1e6 / 8 / float64(charged); math.Abs(got/want-1) > 0.001 {
					t.Errorf("%s, %d bytes: %.2f packets a second, but CAKE charges %d bytes, for %.2f", overhead, length, got, charged, want)
				}
			}
		}
	}
}
