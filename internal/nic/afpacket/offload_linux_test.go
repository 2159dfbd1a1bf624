package afpacket

import (
	"bytes"
	"encoding/binary"
	"net"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
)

// newGuest makes the tap device b, and returns a function that sends through
// it as a virtual machine does, with a virtio header.
func newGuest(t *testing.T) (*lab.Namespace, func(gsoType byte, size int, frame []byte)) {
	t.Helper()
	n, fd := labtest.Namespace(t), -1
	must(t, n.Do(func() (err error) {
		if fd, err = unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0); err != nil {
			return err
		}
		request, _ := unix.NewIfreq("b") // only a long name fails
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI | unix.IFF_VNET_HDR)
		return unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}))
	t.Cleanup(func() { unix.Close(fd) })
	must(t, n.SetUp("b", true))
	return n, func(gsoType byte, size int, frame []byte) {
		header := []byte{unix.VIRTIO_NET_HDR_F_NEEDS_CSUM, gsoType}
		for _, field := range []int{0, size, 14 + 4 + 20, 6} {
			header = binary.NativeEndian.AppendUint16(header, uint16(field))
		}
		_, err := unix.Write(fd, append(header, frame...))
		must(t, err)
	}
}

func taggedUDP(t *testing.T, id int, payload []byte) []byte {
	t.Helper()
	buffer, mac := gopacket.NewSerializeBuffer(), net.HardwareAddr{2, 0, 0, 0, 0, 1}
	ip := &layers.IPv4{Version: 4, Id: uint16(id), Protocol: layers.IPProtocolUDP, SrcIP: net.IP{198, 18, 0, 1}, DstIP: net.IP{198, 18, 0, 2}}
	udp := &layers.UDP{SrcPort: 1000, DstPort: 9}
	must(t, udp.SetNetworkLayerForChecksum(ip))
	must(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeDot1Q},
		&layers.Dot1Q{VLANIdentifier: 7, Type: layers.EthernetTypeIPv4}, ip, udp, gopacket.Payload(payload)))
	return buffer.Bytes()
}

func TestABacklogOfTaggedSuperFramesIsSegmentedInOrder(t *testing.T) {
	n, send := newGuest(t)
	b := openPort(t, n, "b", 1)
	var want [][]byte
	for i := range 200 { // 6 MB, in lengths that straddle bursts and that fit a slot
		payload := bytes.Repeat([]byte{byte(i), 1, 2}, []int{20000, 500}[i%2])
		send(unix.VIRTIO_NET_HDR_GSO_UDP_L4, 1100, taggedUDP(t, 0, payload))
		for id, data := range slices.Collect(slices.Chunk(payload, 1100)) {
			want = append(want, taggedUDP(t, id, data))
		}
	}
	b.expect(want...)
	if missed := b.status().Missed; missed != 0 {
		t.Errorf("%d frames missed", missed)
	}
}

func TestAPortOutlivesASuperFrameThatTheKernelCannotDescribe(t *testing.T) {
	n, send := newGuest(t)
	b := openPort(t, n, "b", 1)
	send(unix.VIRTIO_NET_HDR_GSO_UDP, 1000, taggedUDP(t, 0, make([]byte, 5000))) // UDP fragmentation offload
	sent := uint64(1)
	eventually(t, "later frames to arrive", func() bool {
		b.status()
		send(unix.VIRTIO_NET_HDR_GSO_UDP_L4, 1000, taggedUDP(t, 0, make([]byte, 1500)))
		sent++
		return len(b.drain(0)) > 0
	})
	if missed := b.status().Missed; missed != sent-1 {
		t.Errorf("%d frames missed, want %d", missed, sent-1)
	}
}
