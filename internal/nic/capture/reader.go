package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const bufferSize = 256 << 10

// Faults of a file, for errors.Is.
var (
	ErrNotCapture = errors.New("not a capture")
	ErrCutOff     = errors.New("the capture is cut off")
	ErrDamaged    = errors.New("the capture is damaged")
)

// A Reader returns the records of a capture in the file's order.
type Reader struct {
	packets gopacket.ZeroCopyPacketDataSource
	link    LinkType // of a pcap file; in pcapng each packet names its own
	count   uint64
}

// NewReader recognises the format by its first bytes, and reads the file header.
func NewReader(r io.Reader) (*Reader, error) {
	input := bufio.NewReaderSize(r, bufferSize)
	magic, err := input.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	switch string(magic) {
	case "\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1":
		pcap, err := pcapgo.NewReader(input)
		if err != nil {
			return nil, fault("in its header", err)
		}
		return &Reader{packets: pcap, link: LinkType(pcap.LinkType())}, nil
	case "\n\r\r\n":
		// Without the option, gopacket skips the packets of all but one link type.
		pcapng, err := pcapgo.NewNgReader(input, pcapgo.NgReaderOptions{WantMixedLinkType: true})
		if err != nil {
			return nil, fault("in its header", err)
		}
		return &Reader{packets: pcapng}, nil
	case "":
		return nil, fmt.Errorf("%w: it is empty; record one with 'tcpdump -w FILE'", ErrNotCapture)
	case "\x1f\x8b\x08\x00", "\x1f\x8b\x08\x08", "\x28\xb5\x2f\xfd":
		return nil, fmt.Errorf("%w: it is compressed; unpack it with gunzip or unzstd", ErrNotCapture)
	default:
		return nil, fmt.Errorf("%w: it starts with %q; give a pcap or pcapng file, as 'tcpdump -w FILE' writes",
			ErrNotCapture, magic)
	}
}

// Read returns the next record, or io.EOF after the last. The record's Data is
// valid until the next call.
func (r *Reader) Read() (Record, error) {
	data, info, err := r.packets.ZeroCopyReadPacketData()
	// gopacket also says io.EOF when a file ends between a record's header and its data.
	if errors.Is(err, io.EOF) && info.CaptureLength == 0 {
		return Record{}, io.EOF
	}
	r.count++
	if err == nil && len(data) > min(info.Length, MaxStored) {
		err = fmt.Errorf("%d bytes are stored of a packet of %d, and a record holds at most %d",
			len(data), info.Length, MaxStored)
	}
	if err != nil {
		return Record{}, fault(fmt.Sprintf("in packet %d", r.count), err)
	}
	record := Record{Time: info.Timestamp, Link: r.link, WireLen: info.Length, Data: data}
	if len(info.AncillaryData) > 0 {
		record.Link = LinkType(info.AncillaryData[0].(layers.LinkType))
	}
	if !record.Link.Forwardable() {
		return Record{}, fmt.Errorf("packet %d has link type %s, and only Ethernet can be replayed; "+
			"capture on one Ethernet interface", r.count, record.Link)
	}
	return record, nil
}

func fault(where string, err error) error {
	const remedy = "copy it again, or keep the packets before that with 'editcap FILE NEW'"
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w %s; %s", ErrCutOff, where, remedy)
	}
	return fmt.Errorf("%w %s (%w); %s", ErrDamaged, where, err, remedy)
}
