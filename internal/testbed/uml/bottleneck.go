package uml

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/remfwd/remfwd/internal/testbed/lab"
)

const (
	tapToClient = "t0"
	tapToServer = "t1"
	// A tap's bridge is named after it.
	bridgePrefix = "br-"
)

// A Bottleneck is a guest that bridges the middle of a line:
//
//	m0 ═ t0 ── eth0 guest eth1 ── t1 ═ m1
type Bottleneck struct {
	*Guest
	middle *lab.Namespace
}

// StartBottleneck shapes both directions of a line, whose offloads must be off.
func StartBottleneck(ctx context.Context, line *lab.Line, q Qdisc) (*Bottleneck, error) {
	for tap, veth := range map[string]string{tapToClient: lab.MiddleToClient, tapToServer: lab.MiddleToServer} {
		if err := addTap(line.Middle, tap); err != nil {
			return nil, err
		}
		if err := join(line.Middle, bridgePrefix+tap, tap, veth); err != nil {
			return nil, err
		}
	}
	guest, err := boot(ctx, line.Middle, []string{tapToClient, tapToServer},
		"modprobe -d /run -a bridge "+q.modules,
		"echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6", // the bridge brings IPv6, which would chatter
		"echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6",
		"ip link add br0 up type bridge mcast_snooping 0",
		fmt.Sprintf("for dev in eth0 eth1; do %s; ip link set $dev master br0 up; done", strings.Join(q.commands, "; ")),
	)
	if err != nil {
		return nil, err
	}
	for _, iface := range []string{bridgePrefix + tapToClient, bridgePrefix + tapToServer} {
		if err := line.Middle.AwaitCarrier(iface); err != nil {
			return nil, errors.Join(err, guest.Close())
		}
	}
	return &Bottleneck{guest, line.Middle}, nil
}

// Missed counts the client's frames that were lost before the qdisc, because the guest was too slow.
func (b *Bottleneck) Missed() (uint64, error) { return overruns(b.middle, tapToClient) }
