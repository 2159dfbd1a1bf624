package e2e

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// A bridgedLine is a line with its offloads on, and fwd in the gap.
type bridgedLine struct {
	*lab.Line
	t   *testing.T
	fwd *forwarder
	mtu int
}

// newBridgedLine fills in each device's format with its number: 0 for m0, 1 for m1.
func newBridgedLine(t *testing.T, device string, mtu int, args ...string) bridgedLine {
	t.Helper()
	line := labtest.Line(t, lab.LinkOptions{MTU: mtu, Offloads: true})
	args = append([]string{fmt.Sprintf(device, 0), fmt.Sprintf(device, 1), "--aqm", "droptail", "--rate", "1gbit"}, args...)
	return bridgedLine{Line: line, t: t, fwd: startFwd(t, line.Middle, args...), mtu: mtu}
}

func onKernelPorts(t *testing.T, test func(t *testing.T, device string)) {
	t.Helper()
	for _, kind := range []string{"packet", "xdp"} {
		t.Run(kind, func(t *testing.T) { test(t, kind+":m%d") })
	}
}

func TestTrafficCrossesIntactWithOffloadsOn(t *testing.T) {
	onKernelPorts(t, func(t *testing.T, device string) {
		for _, mtu := range []int{1500, 9000} {
			t.Run(fmt.Sprint(mtu), func(t *testing.T) {
				c := newBridgedLine(t, device, mtu)
				c.checkLoneFrames()
				c.checkUDP(c.Server.Addr)
				c.checkUDPSegmentation(c.Server.Addr)
				c.checkTCP(c.Server.Addr)
				server := c.addIPv6()
				c.checkUDP(server)
				c.checkUDPSegmentation(server)
				c.checkTCP(server)
				c.checkNothingLost()
			})
		}
	})
}

func TestTunnelledTCPCrossesIntact(t *testing.T) {
	onKernelPorts(t, func(t *testing.T, device string) {
		c := newBridgedLine(t, device, 1500)
		for i, checksum := range []string{"udpcsum", "noudpcsum"} {
			for j, ends := range [][2]lab.Host{{c.Client, c.Server}, {c.Server, c.Client}} {
				c.ip(ends[0], "link add v%d up mtu 1450 type vxlan id 1%[1]d dstport %d remote %v %s", i, []int{4789, 8472}[i], ends[1].Addr, checksum)
				c.ip(ends[0], "address add 198.19.%d.%d/24 dev v%[1]d", i, j+1)
			}
			c.checkTCP(netip.AddrFrom4([4]byte{198, 19, byte(i), 2}))
		}
		c.checkNothingLost()
	})
}

func TestBigTCPCrossesIntact(t *testing.T) {
	c := newBridgedLine(t, "packet:m%d", 1500)
	c.ip(c.Client, "link set c0 gso_max_size 196608")
	c.checkTCP(c.addIPv6())
	c.checkNothingLost()
}

func TestIPUnderPPPoEIsMarked(t *testing.T) {
	onKernelPorts(t, func(t *testing.T, device string) {
		c := newBridgedLine(t, device, 1500, "--aqm", "red", "--rate", "2mbit",
			"--set", "limit=1000", "--set", "red.min=1", "--set", "red.max=400", "--set", "red.max_p=1", "--set", "red.weight=0.5")
		buffer := gopacket.NewSerializeBuffer()
		must(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
			&layers.PPPoE{Version: 1, Type: 1, SessionId: 7}, &layers.PPP{PPPType: layers.PPPTypeIPv4},
			&layers.IPv4{Version: 4, TOS: 2, TTL: 9, Protocol: 253, SrcIP: net.IP{198, 19, 0, 1}, DstIP: net.IP{198, 19, 0, 2}},
			gopacket.Payload(make([]byte, 200))))
		from, to := c.rawSocket(c.Client, lab.ClientInterface), c.rawSocket(c.Server, lab.ServerInterface)
		const frames = 100
		for range frames {
			from.send(slices.Concat(macs, []byte{0x88, 0x64}, buffer.Bytes()))
		}
		var marked uint64
		for range frames {
			decoded := gopacket.NewPacket(to.receive(), layers.LayerTypeEthernet, gopacket.Default)
			ip := decoded.Layer(layers.LayerTypeIPv4).(*layers.IPv4)
			if err, result := ip.VerifyChecksum(); err != nil || !result.Valid {
				t.Fatalf("the IP checksum is wrong: %+v, %v", result, err)
			}
			marked += uint64(ip.TOS & 1)
		}
		if counted := c.fwd.stop(syscall.SIGTERM).Ports[1].Marked; marked == 0 || marked != counted {
			t.Errorf("%d frames arrived with CE, and fwd counted %d", marked, counted)
		}
	})
}

func (c bridgedLine) ip(h lab.Host, format string, args ...any) {
	c.t.Helper()
	_, err := h.Run(c.t.Context(), testenv.Tool(c.t, "ip"), strings.Fields(fmt.Sprintf(format, args...))...)
	must(c.t, err)
}

// addIPv6 returns the server's new address.
func (c bridgedLine) addIPv6() netip.Addr {
	for i, h := range []lab.Host{c.Client, c.Server} {
		iface := []string{lab.ClientInterface, lab.ServerInterface}[i]
		must(c.t, h.Sysctl("net.ipv6.conf."+iface+".disable_ipv6", "0"))
		c.ip(h, "address add 2001:db8::%d/64 dev %s nodad", i+1, iface)
	}
	return netip.MustParseAddr("2001:db8::2")
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}

func (c bridgedLine) dial(network string, to net.Addr) (conn net.Conn) {
	c.t.Helper()
	must(c.t, c.Client.Do(func() (err error) { conn, err = net.DialTimeout(network, to.String(), patience); return err }))
	c.t.Cleanup(func() { conn.Close() })
	must(c.t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

// checkTCP compares a stream's bytes, and requires that they were counted as wire frames.
func (c bridgedLine) checkTCP(server netip.Addr) {
	c.t.Helper()
	var listener *net.TCPListener
	must(c.t, c.Server.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", &net.TCPAddr{IP: server.AsSlice()})
		return err
	}))
	defer listener.Close()
	before, sent, written := c.fwd.stats().Ports[0], randomBytes(4<<20), make(chan error, 1)
	client := c.dial("tcp", listener.Addr())
	go func() {
		_, err := client.Write(sent)
		written <- errors.Join(err, client.Close())
	}()
	must(c.t, listener.SetDeadline(time.Now().Add(patience)))
	conn, err := listener.Accept()
	must(c.t, err)
	defer conn.Close()
	must(c.t, conn.SetDeadline(time.Now().Add(patience)))
	got, err := io.ReadAll(conn)
	must(c.t, errors.Join(err, <-written))
	if !bytes.Equal(got, sent) {
		c.t.Errorf("TCP to %v: the %d bytes received differ from the %d sent", server, len(got), len(sent))
	}
	const leastHeaders = 14 + 20 + 20
	after, frames := c.fwd.stats().Ports[0], len(sent)/c.mtu
	if packets, size := after.RxPackets-before.RxPackets, after.RxBytes-before.RxBytes; int(packets) < frames || int(size) < len(sent)+frames*leastHeaders {
		c.t.Errorf("TCP to %v: fwd counted %d frames and %d bytes, fewer than a wire would carry", server, packets, size)
	}
}

func (c bridgedLine) udpPair(server netip.Addr) (from, to *net.UDPConn) {
	c.t.Helper()
	must(c.t, c.Server.Do(func() (err error) { to, err = net.ListenUDP("udp", &net.UDPAddr{IP: server.AsSlice()}); return err }))
	c.t.Cleanup(func() { to.Close() })
	must(c.t, errors.Join(to.SetDeadline(time.Now().Add(patience)), to.SetReadBuffer(1<<20)))
	return c.dial("udp", to.LocalAddr()).(*net.UDPConn), to
}

// checkDatagrams writes data once, and expects it in datagrams of size bytes.
func (c bridgedLine) checkDatagrams(from, to *net.UDPConn, data []byte, size int) {
	c.t.Helper()
	_, err := from.Write(data)
	must(c.t, err)
	got := make([]byte, 1<<16)
	for want := range slices.Chunk(data, size) {
		if n, err := to.Read(got); err != nil || !bytes.Equal(got[:n], want) {
			c.t.Fatalf("UDP to %v: %d bytes arrived for a datagram of %d: %v", to.LocalAddr(), n, len(want), err)
		}
	}
}

func (c bridgedLine) checkUDP(server netip.Addr) {
	c.t.Helper()
	from, to := c.udpPair(server)
	for _, size := range []int{1, 333, c.mtu - 48, 20000} { // the last in fragments
		c.checkDatagrams(from, to, randomBytes(size), size)
	}
}

func (c bridgedLine) checkUDPSegmentation(server netip.Addr) {
	c.t.Helper()
	const size = 1001
	from, to := c.udpPair(server)
	c.segmentAt(from, size)
	c.checkDatagrams(from, to, randomBytes(30*size+7), size)
}

// segmentAt makes each write one super-frame, of datagrams of size bytes.
func (c bridgedLine) segmentAt(from *net.UDPConn, size int) {
	c.t.Helper()
	raw, err := from.SyscallConn()
	must(c.t, err)
	must(c.t, raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, size) }))
	must(c.t, err)
}

// macs belong to neither host, so only a promiscuous port would take the frame.
var macs = []byte{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1}

// checkLoneFrames sends one frame at a time over a silent line, so a frame that
// waited for company would never arrive. It must come first.
func (c bridgedLine) checkLoneFrames() {
	c.t.Helper()
	from, to := c.rawSocket(c.Client, lab.ClientInterface), c.rawSocket(c.Server, lab.ServerInterface)
	var sent uint64
	for _, tc := range []struct {
		tags    string
		payload int
	}{
		{"", 46}, {"", c.mtu},
		{"\x81\x00\xa0\x07", 46}, {"\x81\x00\xa0\x07", c.mtu},
		{"\x81\x00\x00\x00", 46},
		{"\x88\xa8\x00\x09\x81\x00\x00\x07", 46},
	} {
		frame := slices.Concat(macs, []byte(tc.tags+"\x88\xb5"), randomBytes(tc.payload))
		from.send(frame)
		sent++
		if got := to.receive(); !bytes.Equal(got, frame) {
			c.t.Errorf("tags % x: sent %d bytes, and got %d that start % .24x", tc.tags, len(frame), len(got), got)
		}
	}
	if ports := c.fwd.stats().Ports; ports[0].RxPackets > sent || ports[1].RxPackets != 0 {
		c.t.Errorf("of %d frames sent, the ports received %d and %d: some were read back", sent, ports[0].RxPackets, ports[1].RxPackets)
	}
}

// checkNothingLost stops fwd. TCP would repair damage, so it asks the hosts too.
func (c bridgedLine) checkNothingLost() {
	c.t.Helper()
	checkAccounts(c.t, c.fwd.stop(syscall.SIGTERM))
	if log := c.fwd.stderr.String(); strings.Contains(log, "being lost") {
		c.t.Errorf("fwd warned of losses")
	}
	for _, h := range []lab.Host{c.Client, c.Server} {
		counters, err := h.Counters()
		must(c.t, err)
		for _, name := range []string{"TcpInCsumErrors", "UdpInErrors", "IpInHdrErrors", "IpExtInTruncatedPkts"} {
			if counters[name] != 0 {
				c.t.Errorf("%v counted %d of %s", h.Addr, counters[name], name)
			}
		}
	}
}

// A rawSocket sends and receives whole frames on a host's interface.
type rawSocket struct {
	t  *testing.T
	fd int
}

func (c bridgedLine) rawSocket(h lab.Host, name string) rawSocket {
	c.t.Helper()
	s := rawSocket{t: c.t}
	must(c.t, h.Do(func() error {
		iface, err := net.InterfaceByName(name)
		if err != nil {
			return err
		}
		if s.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0); err != nil {
			return err
		}
		c.t.Cleanup(func() { unix.Close(s.fd) })
		const everything = unix.ETH_P_ALL << 8 // in network byte order
		timeout := unix.NsecToTimeval(patience.Nanoseconds())
		return errors.Join(unix.Bind(s.fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: iface.Index}),
			unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
			unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 1<<20),
			unix.SetsockoptTimeval(s.fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &timeout))
	}))
	return s
}

func (s rawSocket) send(frame []byte) {
	s.t.Helper()
	_, err := unix.Write(s.fd, frame)
	must(s.t, err)
}

// receive returns the next frame, with the tag that the kernel took out.
func (s rawSocket) receive() []byte {
	s.t.Helper()
	frame, control := make([]byte, 1<<16), make([]byte, 64)
	n, _, _, _, err := unix.Recvmsg(s.fd, frame, control, 0)
	if errors.Is(err, unix.EINTR) {
		return s.receive()
	}
	must(s.t, err)
	aux := (*unix.TpacketAuxdata)(unsafe.Pointer(&control[unix.CmsgLen(0)]))
	if aux.Status&unix.TP_STATUS_VLAN_VALID == 0 {
		return frame[:n]
	}
	return slices.Insert(frame[:n], len(macs), byte(aux.Vlan_tpid>>8), byte(aux.Vlan_tpid), byte(aux.Vlan_tci>>8), byte(aux.Vlan_tci))
}
