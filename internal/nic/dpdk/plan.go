//go:build dpdk

package dpdk

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/dataplane/packing"
	"github.com/remfwd/remfwd/internal/units"
)

const (
	defaultMTU  = 1500
	minMTU      = 68
	maxMTU      = 16000
	linkHeaders = 14 + 2*4 // Ethernet and two VLAN tags

	// Frames in the transmit ring wait where the AQM cannot see them, so it is short.
	txDescriptors = 512
	// The receive ring is sized by rxDescriptors.
	fewestRxDescriptors, mostRxDescriptors = 1024, 4096
	cacheSize                              = 512 // buffers in a thread's cache, which may swell by half

	bufferOverhead = 512 // bytes: the rte_mbuf, its headroom, and the pool's header and padding
	ealMegabytes   = 64  // all that DPDK allocates besides the pool
)

// A plan is all that is decided before the EAL starts.
type plan struct {
	devices  []devargs
	mtu      int
	buffers  int
	userArgs []string
}

func newPlan(o Options) (*plan, error) {
	p := &plan{mtu: cmp.Or(o.MTU, max(defaultMTU, o.OtherMTU, min(kernelMTU(o.Ports), maxMTU))), userArgs: strings.Fields(o.EALArgs)}
	workers := len(o.Cores)
	switch {
	case workers == 0 || len(o.Ports) == 0:
		return nil, errors.New("DPDK needs at least one port and one worker")
	case p.mtu < minMTU || p.mtu > maxMTU:
		return nil, fmt.Errorf("an MTU of %d is out of range; give %d to %d", p.mtu, minMTU, maxMTU)
	case p.userGave("-h", "--help"): // the EAL would end the process
		return nil, errors.New("--eal cannot show help; 'dpdk-testpmd --help' lists the EAL's arguments")
	}
	p.buffers = o.Buffers + (workers+1)*2*cacheSize
	for _, port := range o.Ports {
		if err := p.add(port.Device, workers); err != nil {
			return nil, fmt.Errorf("port %s: %w", port.Name, err)
		}
	}
	return p, nil
}

func (p *plan) add(device string, workers int) error {
	d, err := parseDevargs(device)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(p.devices, func(other devargs) bool { return other.name == d.name }) {
		return fmt.Errorf("%s is already another port; give each port its own address or name", d.name)
	}
	preloaded, err := preflight(d, p.maxFrame())
	if err != nil {
		return err
	}
	if d.is("net_af_packet") {
		if err := p.sizeSlots(&d); err != nil {
			return err
		}
	}
	p.devices = append(p.devices, d)
	p.buffers += preloaded + workers*(dataplane.BurstSize+packing.SpareBuffers)
	if workers > 1 {
		p.buffers += workers * dataplane.SpreadDepth
	}
	if !d.software() {
		p.buffers += workers * (mostRxDescriptors + 2*txDescriptors) // a driver may round a short ring up
	}
	return nil
}

// rxDescriptors returns a receive ring that lasts about 250 µs of the shortest
// frames, shared among queues, which outlasts most stalls of a worker. A longer
// ring than that only takes more of the cache. A speed of 0 is unknown.
func rxDescriptors(speed units.Rate, queues int) int {
	const shortestFrame = 84 // bytes, with preamble and gap
	frames := int(speed.BytesIn(250*time.Microsecond)) / shortestFrame / max(queues, 1)
	size := fewestRxDescriptors
	for size < min(frames, mostRxDescriptors) {
		size *= 2
	}
	return size
}

// owners lists the worker of each of a port's queues. With a queue for every worker, all ports
// start at worker 0, so that the symmetric RSS key brings a flow's two directions to one worker.
// With fewer, each starts at its own first, so that no worker idles.
func owners(first, queues, workers int) []int {
	if queues >= workers {
		first = 0
	}
	owners := make([]int, queues)
	for id := range owners {
		owners[id] = (first + id) % workers
	}
	return owners
}

func (p *plan) maxFrame() int { return p.mtu + linkHeaders }

// dataRoom is a buffer's size, with room for an FCS or a ring's header. NICs
// count it in whole KiB, and some need 2.
func (p *plan) dataRoom() int { return max(2048, roundUp(p.maxFrame()+slotOverhead, 1024)) }

// megabytes allows for a pool in which no buffer may straddle a page.
func (p *plan) megabytes() int {
	const ringSlot = 16 // a pointer, in a ring rounded up to a power of two
	each := roundUp(p.dataRoom()+bufferOverhead, os.Getpagesize()) + ringSlot
	return ealMegabytes + p.buffers*each>>20
}

func (p *plan) needsDMA() bool {
	return slices.ContainsFunc(p.devices, func(d devargs) bool { return !d.software() })
}

// ealArgs returns the EAL's command line. Each of our choices gives way to any
// argument of the user's that bears on it.
func (p *plan) ealArgs(mainCore int) []string {
	args := []string{"fwd"}
	choose := func(ours string, unless ...string) {
		if !p.userGave(unless...) {
			args = append(args, strings.Fields(ours)...)
		}
	}
	choose("--lcores 0@"+strconv.Itoa(mainCore), "-l", "-c", "--lcores", "--main-lcore")
	choose("--no-telemetry", "--telemetry", "--no-telemetry")

	hugepages := p.userGave("--in-memory", "--huge-dir", "--huge-unlink", "--socket-mem", "--socket-limit", "--single-file-segments")
	pci := false
	for _, d := range p.devices {
		if d.pci {
			pci, hugepages = true, true
			if !p.userGave("-b", "--block") && !p.userAllowed(d.name) {
				args = append(args, "-a", d.String())
			}
		}
	}
	if !pci {
		choose("--no-pci", "--no-pci", "-a", "--allow", "-b", "--block")
	}
	// Neither way shares a file with another process, so several can run at once.
	if hugepages && !p.userGave("--no-huge") {
		choose("--in-memory", "--in-memory", "--file-prefix", "--proc-type", "--legacy-mem", "--huge-unlink", "--no-shconf")
	} else {
		choose("--no-huge", "--no-huge")
		choose("-m "+strconv.Itoa(p.megabytes()), "-m")
		choose("--no-shconf", "--no-shconf", "--file-prefix", "--proc-type")
	}
	return append(args, p.userArgs...)
}

// userGave reports whether the user's arguments hold any of the options.
func (p *plan) userGave(options ...string) bool {
	return slices.ContainsFunc(p.userArgs, func(arg string) bool {
		if !strings.HasPrefix(arg, "--") {
			arg = arg[:min(len(arg), 2)] // as in -m512
		}
		name, _, _ := strings.Cut(arg, "=")
		return slices.Contains(options, name)
	})
}

// userAllowed reports whether the user's arguments name a PCI address.
func (p *plan) userAllowed(address string) bool {
	return slices.ContainsFunc(p.userArgs, func(arg string) bool {
		d, err := parseDevargs(strings.TrimPrefix(strings.TrimPrefix(arg, "--allow="), "-a"))
		return err == nil && d.name == address
	})
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
