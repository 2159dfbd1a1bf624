package lab

import (
	"context"
	"fmt"
	"os"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// An mmsghdr is one message of sendmmsg(2).
type mmsghdr struct {
	header unix.Msghdr
	_      uint32
}

// Flood sends one frame from the client, as fast as one core can, until ctx ends.
func (l *Line) Flood(ctx context.Context, frame []byte, core int) error {
	return l.Client.WithLink(ClientInterface, func(link netlink.Link) error {
		var cores unix.CPUSet
		cores.Set(core)
		if err := unix.SchedSetaffinity(0, &cores); err != nil { // of a thread that ends with this call
			return fmt.Errorf("move to core %d: %w", core, err)
		}
		socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return os.NewSyscallError("socket", err)
		}
		defer unix.Close(socket)
		if err := unix.Bind(socket, &unix.SockaddrLinklayer{Ifindex: link.Attrs().Index}); err != nil {
			return os.NewSyscallError("bind", err)
		}
		return sendUntilDone(ctx, socket, frame)
	})
}

func sendUntilDone(ctx context.Context, socket int, frame []byte) error {
	data := unix.Iovec{Base: &frame[0]}
	data.SetLen(len(frame))
	var batch [64]mmsghdr
	for i := range batch {
		batch[i].header = unix.Msghdr{Iov: &data, Iovlen: 1}
	}
	for ctx.Err() == nil {
		_, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(socket), uintptr(unsafe.Pointer(&batch)), uintptr(len(batch)), unix.MSG_DONTWAIT, 0, 0)
		// A full queue is what a flood is for.
		if errno != 0 && errno != unix.ENOBUFS && errno != unix.EAGAIN && errno != unix.EINTR {
			return os.NewSyscallError("sendmmsg", errno)
		}
	}
	return nil
}
