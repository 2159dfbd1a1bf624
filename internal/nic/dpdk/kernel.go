//go:build dpdk

package dpdk

import (
	"fmt"
	"net"
	"os"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/packet/offload"
)

// slotOverhead is the most that the kernel puts before a frame in a ring of
// net_af_packet's.
const slotOverhead = 80

// A kernelQueue receives from an interface that the kernel drives. DPDK does not
// pass on what the kernel has left undone, so we judge by the frames themselves.
type kernelQueue struct {
	queue
	maxFrame int
	tooLong  *atomic.Uint64
}

func (q *kernelQueue) Receive(burst []*packet.Frame) (n int) {
	received := q.queue.Receive(burst)
	for i, f := range burst[:received] {
		// The driver cuts a super-frame to its slot, and reports that length.
		if f.WireLen() <= q.maxFrame {
			offload.FinishChecksum(f.Bytes())
			burst[n], burst[i] = f, burst[n]
			n++
		}
	}
	if n < received {
		q.tooLong.Add(uint64(received - n))
		freeFrames(burst[n:received])
	}
	return n
}

// viaKernel reports whether d reads from an interface that the kernel drives.
func (d devargs) viaKernel() bool { return len(d.interfaces()) > 0 }

// interfaces returns those that d reads from.
func (d devargs) interfaces() []string {
	if !d.is("net_af_packet", "net_af_xdp", "net_pcap") {
		return nil
	}
	return d.values("iface", "rx_iface", "rx_iface_in")
}

// narrow returns mtu, or the MTU of an interface behind d if that is less.
func (d devargs) narrow(mtu int) int {
	for _, name := range d.interfaces() {
		if iface, err := net.InterfaceByName(name); err == nil {
			mtu = min(mtu, iface.MTU)
		}
	}
	return mtu
}

// kernelMTU returns the largest MTU of the interfaces behind net_af_packet
// ports, or 0. Bad names are left for preflight to explain.
func kernelMTU(ports []PortOptions) (mtu int) {
	for _, port := range ports {
		d, err := parseDevargs(port.Device)
		if err != nil || !d.is("net_af_packet") {
			continue
		}
		for _, name := range d.interfaces() {
			if iface, err := net.InterfaceByName(name); err == nil {
				mtu = max(mtu, iface.MTU)
			}
		}
	}
	return mtu
}

// sizeSlots makes net_af_packet's slots longer than any frame that we accept, so
// that a frame cut short cannot pass for a whole one.
func (p *plan) sizeSlots(d *devargs) error {
	given := d.values("framesz")
	if len(given) == 0 {
		d.args = append(d.args, fmt.Sprint("framesz=", p.dataRoom()))
		if len(d.values("blocksz")) == 0 { // whole pages and whole slots
			d.args = append(d.args, fmt.Sprint("blocksz=", p.dataRoom()/1024*os.Getpagesize()))
		}
	}
	for _, text := range given {
		var size int
		if _, err := fmt.Sscan(text, &size); err != nil || size < p.maxFrame()+slotOverhead {
			return fmt.Errorf("framesz=%s would cut frames short; leave it out, or give at least %d", text, p.maxFrame()+slotOverhead)
		}
	}
	return nil
}

func (p *port) warnOfLongFrames() {
	if p.warnedTooLong || p.tooLong.Load() == 0 {
		return
	}
	p.warnedTooLong = true
	name := p.devargs.interfaces()[0]
	p.log.zap.Warn("frames longer than the MTU are being lost, as DPDK cannot split super-frames or reassembled IPv4 fragments",
		zap.String("port", p.Name),
		zap.String("remedy", "use packet:"+name+", or run 'ethtool -K "+name+" gro off lro off'; "+
			"on a veth, also 'tso off gso off tx-udp-segmentation off' on its peer"))
}
