package netdev

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A mute keeps what arrives on an interface from the host's stack. It is an
// nftables ingress chain that drops everything, which packet sockets and XDP
// come before. Its table belongs to the socket, so it ends with the process,
// however that ends, and 'nft flush ruleset' leaves it alone.
type mute struct {
	fd    int
	table *nl.RtAttr // its name
	on    bool
}

func newMute(ifindex int) (*mute, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_NETFILTER)
	if err != nil {
		return nil, err
	}
	return &mute{fd: fd, table: text(unix.NFTA_TABLE_NAME, fmt.Sprint("remfwd", ifindex))}, nil
}

func (m *mute) set(iface string, on bool) error {
	const owned, drop = 2, 0 // NFT_TABLE_F_OWNER, of Linux 5.13, and NF_DROP
	changes := [][]byte{change(unix.NFT_MSG_DELTABLE, m.table)}
	if on {
		hook := nl.NewRtAttr(unix.NLA_F_NESTED|unix.NFTA_CHAIN_HOOK, nil)
		hook.AddChild(number(unix.NFTA_HOOK_HOOKNUM, unix.NF_NETDEV_INGRESS))
		hook.AddChild(number(unix.NFTA_HOOK_PRIORITY, 0))
		hook.AddChild(text(unix.NFTA_HOOK_DEV, iface))
		changes = [][]byte{
			change(unix.NFT_MSG_NEWTABLE, m.table, number(unix.NFTA_TABLE_FLAGS, owned)),
			change(unix.NFT_MSG_NEWCHAIN, nl.NewRtAttr(unix.NFTA_CHAIN_TABLE, m.table.Data), text(unix.NFTA_CHAIN_NAME, "ingress"),
				text(unix.NFTA_CHAIN_TYPE, "filter"), hook, number(unix.NFTA_CHAIN_POLICY, drop)),
		}
	}
	if err := m.commit(changes); err != nil {
		return err
	}
	m.on = on
	return nil
}

// commit makes all the changes or none. The kernel has finished when the write
// returns, and has answered only if it failed.
func (m *mute) commit(changes [][]byte) (err error) {
	batch := slices.Concat(message(unix.NFNL_MSG_BATCH_BEGIN), slices.Concat(changes...), message(unix.NFNL_MSG_BATCH_END))
	if err := unix.Sendto(m.fd, batch, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return err
	}
	var answer [unix.NLMSG_HDRLEN + 4]byte // as far as the error's number
	for {
		if _, _, none := unix.Recvfrom(m.fd, answer[:], unix.MSG_DONTWAIT); none != nil {
			return err
		}
		if code := int32(binary.NativeEndian.Uint32(answer[unix.NLMSG_HDRLEN:])); code < 0 && err == nil {
			err = unix.Errno(-code)
		}
	}
}

func (m *mute) close() error { return unix.Close(m.fd) }

func change(kind int, attributes ...*nl.RtAttr) []byte {
	return message(unix.NFNL_SUBSYS_NFTABLES<<8|kind, attributes...)
}

func message(kind int, attributes ...*nl.RtAttr) []byte {
	request := nl.NewNetlinkRequest(kind, unix.NLM_F_CREATE)
	request.AddRawData([]byte{unix.NFPROTO_NETDEV, unix.NFNETLINK_V0, 0, unix.NFNL_SUBSYS_NFTABLES}) // struct nfgenmsg
	for _, a := range attributes {
		request.AddRawData(a.Serialize())
	}
	return request.Serialize()
}

func text(kind int, value string) *nl.RtAttr { return nl.NewRtAttr(kind, nl.ZeroTerminated(value)) }

func number(kind int, value uint32) *nl.RtAttr { return nl.NewRtAttr(kind, nl.BEUint32Attr(value)) }
