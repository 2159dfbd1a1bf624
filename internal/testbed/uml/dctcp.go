package uml

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/units"
)

// Each guest is on a subnet of its own, to which its host routes.
var (
	senderAddress   = netip.MustParsePrefix("198.18.1.2/24")
	receiverAddress = netip.MustParsePrefix("198.18.2.2/24")
)

// DCTCP is a guest behind each host of a line. The receiver must run DCTCP too, since
// other TCPs echo one mark for a whole round trip. Its owner must call Close.
type DCTCP struct {
	// OwnDelay is the least that the two guests add to the line's round trip.
	OwnDelay         time.Duration
	sender, receiver *Guest
}

// StartDCTCP boots the guests. Linux's DCTCP sends ECT(0), which they rewrite to L4S's ECT(1).
func StartDCTCP(ctx context.Context, line *lab.Line) (*DCTCP, error) {
	if _, err := exec.LookPath("iperf3"); err != nil {
		return nil, errors.New("iperf3 is not installed; run 'apt-get install iperf3'")
	}
	d := &DCTCP{}
	both, booting := errgroup.WithContext(ctx)
	both.Go(func() (err error) {
		d.sender, err = bootBehind(booting, line.Client, line.Server, senderAddress)
		return err
	})
	both.Go(func() (err error) {
		if d.receiver, err = bootBehind(booting, line.Server, line.Client, receiverAddress); err == nil {
			_, err = d.receiver.Run(booting, "iperf3 --server --daemon --interval 0", "until ss -Hltn | grep -q .; do sleep 0.05; done")
		}
		return err
	})
	err := both.Wait()
	if err == nil {
		d.OwnDelay, err = pingGuests(ctx, line)
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func bootBehind(ctx context.Context, host, peer lab.Host, address netip.Prefix) (*Guest, error) {
	const tap = "t0"
	gateway := address.Addr().Prev()
	if err := addTap(host.Namespace, tap); err != nil {
		return nil, err
	}
	err := errors.Join(
		host.AddAddress(tap, netip.PrefixFrom(gateway, address.Bits())),
		host.Sysctl("net.ipv4.ip_forward", "1"),
		addRoute(peer.Namespace, address, host.Addr),
	)
	if err != nil {
		return nil, err
	}
	return boot(ctx, host.Namespace, []string{tap},
		"modprobe -d /run -a tcp_dctcp sch_ingress cls_u32 act_pedit act_csum",
		"echo dctcp >/proc/sys/net/ipv4/tcp_congestion_control",
		"ip link set eth0 gso_max_segs 1 up", // a burst of segments would be a queue of its own
		fmt.Sprintf("ip address add %v dev eth0", address),
		fmt.Sprintf("ip route add default via %v", gateway),
		"tc qdisc add dev eth0 clsact",
		"tc filter add dev eth0 egress protocol ip u32 match ip dsfield 2 3 action pedit ex munge ip dsfield set 1 retain 3 pipe action csum ip",
	)
}

func pingGuests(ctx context.Context, line *lab.Line) (sum time.Duration, err error) {
	for host, guest := range map[lab.Host]netip.Prefix{line.Client: senderAddress, line.Server: receiverAddress} {
		pings, err := host.Probe(ctx, lab.Host{Addr: guest.Addr()}, 20, 5*time.Millisecond)
		if err != nil {
			return 0, err
		}
		sum += pings.Percentile(0)
	}
	return sum, nil
}

// A Transfer is what DCTCP's sender saw after its warm-up.
type Transfer struct {
	Goodput units.Rate
	RTTs    []time.Duration // the smoothed round trip, ten times a second
}

// Send runs one flow from the client's guest to the server's. It is paced, as L4S asks of a
// sender, or its own bursts would be marked. Any --fq-rate turns the kernel's pacing on.
func (d *DCTCP) Send(ctx context.Context, warmUpSeconds, seconds int) (Transfer, error) {
	report, err := d.sender.Run(ctx, fmt.Sprintf("iperf3 --json --client %v --connect-timeout 5000 --fq-rate 10G --interval 0.1 --omit %d --time %d",
		receiverAddress.Addr(), warmUpSeconds, seconds))
	if err != nil {
		return Transfer{}, err
	}
	return parseTransfer(report)
}

func parseTransfer(text []byte) (t Transfer, err error) {
	var report struct {
		Error     string `json:"error"`
		Intervals []struct {
			Streams []struct {
				Microseconds int64 `json:"rtt"`
				Omitted      bool  `json:"omitted"`
			} `json:"streams"`
		} `json:"intervals"`
		End struct {
			Received struct {
				BitsPerSecond float64 `json:"bits_per_second"`
			} `json:"sum_received"`
			Sender   string `json:"sender_tcp_congestion"`
			Receiver string `json:"receiver_tcp_congestion"`
		} `json:"end"`
	}
	if err := json.Unmarshal(text, &report); err != nil {
		return t, fmt.Errorf("read iperf3's report: %w", err)
	}
	// Without ECN, Linux falls back to "dctcp-reno".
	if end := report.End; report.Error != "" || end.Sender != "dctcp" || end.Receiver != "dctcp" {
		return t, fmt.Errorf("iperf3: %s", cmp.Or(report.Error, fmt.Sprintf("the ends used %q and %q, not DCTCP", end.Sender, end.Receiver)))
	}
	t.Goodput = units.Rate(report.End.Received.BitsPerSecond)
	for _, interval := range report.Intervals {
		for _, stream := range interval.Streams {
			if !stream.Omitted {
				t.RTTs = append(t.RTTs, time.Duration(stream.Microseconds)*time.Microsecond)
			}
		}
	}
	return t, nil
}

// Close ends both guests.
func (d *DCTCP) Close() (err error) {
	for _, guest := range []*Guest{d.sender, d.receiver} {
		if guest != nil {
			err = errors.Join(err, guest.Close())
		}
	}
	return err
}
