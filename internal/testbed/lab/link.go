package lab

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/remfwd/remfwd/internal/units"
)

// FullFrame is the longest frame at the default MTU.
const FullFrame units.Bytes = 1514

// LinkOptions describes both ends of a veth pair.
type LinkOptions struct {
	MTU int // 0 means 1500
	// Offloads leaves segmentation and checksum offloads on, as veth comes.
	// Without them every frame is what a wire would carry.
	Offloads bool
}

// An End is one end of a veth pair.
type End struct {
	Namespace *Namespace
	Interface string
}

// Connect joins two ends with a new veth pair, and returns once it carries frames.
func Connect(a, b End, o LinkOptions) error {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU = a.Interface, cmp.Or(o.MTU, 1500)
	attrs.NumTxQueues, attrs.NumRxQueues = 1, 1 // equal at both ends, or veth offers no XDP
	pair := netlink.NewVeth(attrs)
	pair.PeerName, pair.PeerNamespace = b.Interface, netlink.NsFd(b.Namespace.file.Fd())
	if err := a.Namespace.Do(func() error { return netlink.LinkAdd(pair) }); err != nil {
		return fmt.Errorf("make the veth pair %s and %s: %w", a.Interface, b.Interface, err)
	}
	for _, end := range []End{a, b} {
		if !o.Offloads {
			if err := end.Namespace.Do(func() error { return disableOffloads(end.Interface) }); err != nil {
				return fmt.Errorf("turn off the offloads of %s: %w", end.Interface, err)
			}
		}
		if err := end.Namespace.SetUp(end.Interface, true); err != nil {
			return err
		}
	}
	return errors.Join(a.Namespace.AwaitCarrier(a.Interface), b.Namespace.AwaitCarrier(b.Interface))
}

// WithLink calls f inside the namespace, where netlink's functions act on it.
func (n *Namespace) WithLink(iface string, f func(netlink.Link) error) error {
	err := n.Do(func() error {
		link, err := netlink.LinkByName(iface)
		if err != nil {
			return err
		}
		return f(link)
	})
	if err != nil {
		return fmt.Errorf("interface %s in namespace %s: %w", iface, n.name, err)
	}
	return nil
}

// SetUp brings an interface up or down.
func (n *Namespace) SetUp(iface string, up bool) error {
	if up {
		return n.WithLink(iface, netlink.LinkSetUp)
	}
	return n.WithLink(iface, netlink.LinkSetDown)
}

// Received returns the number of frames that have arrived on an interface.
func (n *Namespace) Received(iface string) (frames uint64, err error) {
	err = n.WithLink(iface, func(link netlink.Link) error {
		frames = link.Attrs().Statistics.RxPackets
		return nil
	})
	return frames, err
}

// AddAddress gives an interface an address, and a route to its prefix.
func (n *Namespace) AddAddress(iface string, prefix netip.Prefix) error {
	address, err := netlink.ParseAddr(prefix.String())
	if err != nil {
		return err
	}
	return n.WithLink(iface, func(link netlink.Link) error { return netlink.AddrAdd(link, address) })
}

// AwaitCarrier waits until an interface can send, which the kernel may put off
// for a second after both ends are up.
func (n *Namespace) AwaitCarrier(iface string) error {
	const patience = 10 * time.Second
	for start := time.Now(); time.Since(start) < patience; time.Sleep(5 * time.Millisecond) {
		ready := false
		err := n.WithLink(iface, func(link netlink.Link) error {
			ready = link.Attrs().OperState == netlink.OperUp
			return nil
		})
		if ready || err != nil {
			return err
		}
	}
	return fmt.Errorf("interface %s in namespace %s has no carrier after %v; is its peer up?", iface, n.name, patience)
}
