// Package capture reads and writes pcap and pcapng files, which stand in for
// NICs in a replay.
//
// It deals in records and knows nothing of pace or queues; package replay does.
// A Reader or Writer belongs to one goroutine, and allocates nothing per record.
package capture

import "time"

const (
	// MaxStored is the most bytes that one record may hold, as in tcpdump and Wireshark.
	MaxStored = 262144
	// MaxWireLen is far more than any link or offload makes: Linux's BIG TCP ends at 512 KiB.
	MaxWireLen = 16 << 20

	bufferSize = 2 * MaxStored // holds any record with its header and options
)

// A Record is one captured packet.
type Record struct {
	Time    time.Time // zero when the file gives none
	Link    LinkType
	WireLen int    // the packet's length on the link
	Data    []byte // its start; a snapshot length leaves fewer bytes than WireLen
}
