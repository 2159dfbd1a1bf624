package lab

import (
	"errors"
	"net/netip"
)

// The interfaces of a Line.
const (
	ClientInterface = "c0"
	MiddleToClient  = "m0"
	MiddleToServer  = "m1"
	ServerInterface = "s0"
)

// A Host is a namespace with an address.
type Host struct {
	*Namespace
	Addr netip.Addr
}

// A Line is two hosts on one subnet, with a gap between them:
//
//	client c0 ── m0 middle m1 ── s0 server
//
// Nothing crosses until something in the middle joins m0 and m1.
type Line struct {
	Client, Server Host
	Middle         *Namespace
}

// NewLine builds a Line. Its addresses are from the range that RFC 2544 sets
// aside for benchmarks.
func NewLine(o LinkOptions) (*Line, error) {
	l := &Line{
		Client: Host{Addr: netip.MustParseAddr("198.18.0.1")},
		Server: Host{Addr: netip.MustParseAddr("198.18.0.2")},
	}
	if err := l.build(o); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Line) build(o LinkOptions) (err error) {
	if l.Middle, err = NewNamespace("middle"); err != nil {
		return err
	}
	if err := l.Client.attach("client", ClientInterface, End{l.Middle, MiddleToClient}, o); err != nil {
		return err
	}
	return l.Server.attach("server", ServerInterface, End{l.Middle, MiddleToServer}, o)
}

func (h *Host) attach(name, iface string, peer End, o LinkOptions) (err error) {
	if h.Namespace, err = NewNamespace(name); err != nil {
		return err
	}
	if err := Connect(End{h.Namespace, iface}, peer, o); err != nil {
		return err
	}
	return h.AddAddress(iface, netip.PrefixFrom(h.Addr, 24))
}

// SetECN says whether new TCP connections between the hosts use ECN.
func (l *Line) SetECN(on bool) error {
	value := "0"
	if on {
		value = "1"
	}
	return errors.Join(l.Client.Sysctl("net.ipv4.tcp_ecn", value), l.Server.Sysctl("net.ipv4.tcp_ecn", value))
}

// Prioritize runs the line's future processes ahead of the machine's other
// work. A short queue cannot cover for a sender or forwarder that waits for a core.
func (l *Line) Prioritize() error {
	const nice = -20
	return errors.Join(l.Client.SetNice(nice), l.Middle.SetNice(nice), l.Server.SetNice(nice))
}

// Close removes the line and kills what runs in it.
func (l *Line) Close() (err error) {
	for _, n := range []*Namespace{l.Client.Namespace, l.Middle, l.Server.Namespace} {
		if n != nil {
			err = errors.Join(err, n.Close())
		}
	}
	return err
}
