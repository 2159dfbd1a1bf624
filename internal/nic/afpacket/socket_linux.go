package afpacket

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// queueBytes bounds the super-frames that wait for a worker: 50 ms at 5 Gbit/s.
// It takes memory only while they do.
const queueBytes = 32 << 20

// A socket is a packet socket and its mapped ring, for one direction. A
// receive ring can then be replaced while frames are being sent.
type socket struct {
	fd   int
	ring ring
	// filter chooses the frames to receive; nil takes all.
	filter *ebpf.Program
}

// openSocket returns a socket that setUp has prepared.
func openSocket(setUp func(*socket) error) (*socket, error) {
	// Protocol 0 keeps other interfaces' frames out until the socket is bound.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := &socket{fd: fd}
	if err := setUp(s); err != nil {
		_ = s.close() // the first error is the one to report
		return nil, err
	}
	return s, nil
}

// openReceiving returns a socket that receives nothing until startSockets.
func openReceiving(ifindex int, r ring) (*socket, error) {
	return openSocket(func(s *socket) error {
		if err := s.acceptSuperFrames(); err != nil {
			return err
		}
		if err := s.mapRing(unix.PACKET_RX_RING, r); err != nil {
			return err
		}
		return s.bind(ifindex)
	})
}

// openSending returns a socket with a ring, unless that has no slots.
func openSending(ifindex int, r ring) (*socket, error) {
	return openSocket(func(s *socket) error {
		// With virtio headers the kernel leaves the MTU to us. Its own test allows
		// for one 802.1Q tag, but not for an 802.1ad tag or for two.
		if err := unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1); err != nil {
			return fmt.Errorf("ask for virtio headers: %w", err)
		}
		if r.slots > 0 {
			if err := s.mapRing(unix.PACKET_TX_RING, r); err != nil {
				return err
			}
		}
		return unix.Bind(s.fd, &unix.SockaddrLinklayer{Ifindex: ifindex})
	})
}

func (s *socket) acceptSuperFrames() error {
	if err := unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1); err != nil {
		return fmt.Errorf("ask for virtio headers: %w", err)
	}
	if err := unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_COPY_THRESH, 1); err != nil {
		return fmt.Errorf("ask for long frames whole: %w", err)
	}
	const half = queueBytes / 2 // the kernel doubles it
	if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, half) == nil {
		return nil
	}
	// Without CAP_NET_ADMIN, net.core.rmem_max caps the size.
	return unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, half)
}

func (s *socket) mapRing(direction int, r ring) (err error) {
	if err := unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2); err != nil {
		return fmt.Errorf("select TPACKET_V2: %w", err)
	}
	if err := unix.SetsockoptTpacketReq(s.fd, unix.SOL_PACKET, direction, r.request()); err != nil {
		return fmt.Errorf("make a ring: %w", err)
	}
	if r.memory, err = unix.Mmap(s.fd, 0, r.size(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED); err != nil {
		return fmt.Errorf("map a ring: %w", err)
	}
	s.ring = r
	return nil
}

func (s *socket) bind(ifindex int) error {
	// A socket must be bound to join a fanout group, and until it has joined it
	// would get a copy of every frame. A filter keeps those out.
	if err := s.rejectAll(); err != nil {
		return fmt.Errorf("attach a filter: %w", err)
	}
	// This only saves work, so it may fail: the receiver checks each frame too.
	_ = unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)

	everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL}) // network byte order
	if err := unix.Bind(s.fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: ifindex}); err != nil {
		return fmt.Errorf("bind: %w", err)
	}
	// A membership ends with its socket, however the process ends.
	promiscuous := unix.PacketMreq{Ifindex: int32(ifindex), Type: unix.PACKET_MR_PROMISC}
	if err := unix.SetsockoptPacketMreq(s.fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &promiscuous); err != nil {
		return fmt.Errorf("turn on promiscuous mode: %w", err)
	}
	return nil
}

// startSockets lets frames in, each to exactly one of the sockets.
func startSockets(sockets []*socket) error {
	if len(sockets) > 1 {
		if err := fanOut(sockets); err != nil {
			return fmt.Errorf("share frames among %d workers: %w; use fewer cores", len(sockets), err)
		}
	}
	for _, s := range sockets {
		if err := s.accept(); err != nil {
			return fmt.Errorf("set the filter: %w", err)
		}
	}
	return nil
}

func fanOut(sockets []*socket) error {
	// The option holds the mode in its upper half and the group in its lower.
	const mode = unix.PACKET_FANOUT_HASH | unix.PACKET_FANOUT_FLAG_IGNORE_OUTGOING
	first := sockets[0].fd
	if err := unix.SetsockoptInt(first, unix.SOL_PACKET, unix.PACKET_FANOUT, (mode|unix.PACKET_FANOUT_FLAG_UNIQUEID)<<16); err != nil {
		return err
	}
	group, err := unix.GetsockoptInt(first, unix.SOL_PACKET, unix.PACKET_FANOUT)
	if err != nil {
		return err
	}
	for _, s := range sockets[1:] {
		if err := unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_FANOUT, mode<<16|group&0xffff); err != nil {
			return err
		}
	}
	return nil
}

// takeDrops returns how many frames found the receive ring full since the last
// call, and whether that was all of them.
func (s *socket) takeDrops() (drops uint64, all bool) {
	stats, err := unix.GetsockoptTpacketStats(s.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return 0, false // the kernel keeps its count for the next call
	}
	return uint64(stats.Drops), stats.Drops > 0 && stats.Drops == stats.Packets
}

// clearError reads away the error that an interface leaves on going down.
// Until then poll returns at once, and an idle worker cannot sleep.
func (s *socket) clearError() { _, _ = unix.GetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_ERROR) }

func (s *socket) close() error {
	var err error
	if s.ring.memory != nil {
		err = unix.Munmap(s.ring.memory)
	}
	return errors.Join(err, unix.Close(s.fd))
}
