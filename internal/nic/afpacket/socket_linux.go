package afpacket

import (
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// A socket is a packet socket and its mapped rings.
type socket struct {
	fd     int
	memory []byte
	rx, tx ring
}

// openSocket returns a socket that receives nothing until startSockets.
func openSocket(ifindex, maxFrame int) (*socket, error) {
	// Protocol 0 keeps other interfaces' frames out until the socket is bound.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := &socket{fd: fd}
	if err = s.mapRings(maxFrame); err == nil {
		err = s.bind(ifindex)
	}
	if err != nil {
		_ = s.close() // the first error is the one to report
		return nil, err
	}
	return s, nil
}

func (s *socket) mapRings(maxFrame int) (err error) {
	if err := unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2); err != nil {
		return fmt.Errorf("select TPACKET_V2: %w", err)
	}
	s.rx, s.tx = planRings(maxFrame)
	if err := unix.SetsockoptTpacketReq(s.fd, unix.SOL_PACKET, unix.PACKET_RX_RING, s.rx.request()); err != nil {
		return fmt.Errorf("make the receive ring: %w", err)
	}
	if err := unix.SetsockoptTpacketReq(s.fd, unix.SOL_PACKET, unix.PACKET_TX_RING, s.tx.request()); err != nil {
		return fmt.Errorf("make the transmit ring: %w", err)
	}
	s.memory, err = unix.Mmap(s.fd, 0, s.rx.size()+s.tx.size(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return fmt.Errorf("map the rings: %w", err)
	}
	s.rx.memory, s.tx.memory = s.memory[:s.rx.size()], s.memory[s.rx.size():]
	return nil
}

func (s *socket) bind(ifindex int) error {
	// A socket must be bound to join a fanout group, and until it has joined it
	// would get a copy of every frame. This filter keeps those out.
	rejectAll := unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}}
	if err := unix.SetsockoptSockFprog(s.fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &rejectAll); err != nil {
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
		if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_DETACH_FILTER, 0); err != nil {
			return fmt.Errorf("detach the filter: %w", err)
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

// takeDrops returns how many frames found the receive ring full since the last call.
func (s *socket) takeDrops() uint64 {
	stats, err := unix.GetsockoptTpacketStats(s.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return 0 // the kernel keeps its count for the next call
	}
	return uint64(stats.Drops)
}

// clearError reads away the error that an interface leaves on going down.
// Until then poll returns at once, and an idle worker cannot sleep.
func (s *socket) clearError() { _, _ = unix.GetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_ERROR) }

func (s *socket) close() error {
	var err error
	if s.memory != nil {
		err = unix.Munmap(s.memory)
	}
	return errors.Join(err, unix.Close(s.fd))
}
