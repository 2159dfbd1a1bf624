package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/bits"

	"github.com/klauspost/compress/zstd"
)

// Faults of a file, for errors.Is.
var (
	ErrNotCapture = errors.New("not a capture")
	ErrCutOff     = errors.New("the capture is cut off")
	ErrDamaged    = errors.New("the capture is damaged")
)

var errWireLen = errors.New("its wire length is impossible")

// Oddities count the records that break their format's rules, and are read anyway.
type Oddities struct {
	OverSnaplen uint64 // store more than the file's snapshot length
	OverWireLen uint64 // store more than their wire length, which is raised to match
}

// A Reader returns the records of a capture in the file's order.
type Reader struct {
	Oddities Oddities

	in     *input
	order  byteOrder
	pcap   *pcapFile // nil for pcapng
	ports  []port    // the interfaces of the current pcapng section
	record Record
	count  uint64
}

// NewReader recognises the format and any compression by the first bytes, and
// reads the file header.
func NewReader(r io.Reader) (*Reader, error) {
	in, err := openInput(r)
	if err != nil {
		return nil, fault("in its header", err)
	}
	reader := &Reader{in: in}
	magic, err := in.peek(4)
	switch {
	case errors.Is(err, io.EOF):
		return nil, fmt.Errorf("%w: it is empty; record one with 'tcpdump -w FILE'", ErrNotCapture)
	case err != nil:
	case reader.order.uint32(magic) == sectionBlock:
		_, err = reader.readBlock()
	case reader.recognisePcap(magic):
		err = reader.readPcapHeader()
	default:
		return nil, fmt.Errorf("%w: it starts with %q; give a pcap or pcapng file, plain or in gzip or zstd, "+
			"as 'tcpdump -w FILE' or 'editcap FILE NEW' writes", ErrNotCapture, magic)
	}
	if err != nil {
		return nil, fault("in its header", err)
	}
	return reader, nil
}

// Read returns the next record, or io.EOF after the last. The record's Data is
// valid until the next call.
func (r *Reader) Read() (Record, error) {
	record, err := r.Next()
	if err != nil {
		return Record{}, err
	}
	return *record, nil
}

// Next is Read without the copy: the whole record is valid until the next call.
func (r *Reader) Next() (*Record, error) {
	var err error
	if r.pcap != nil {
		err = r.readPcapRecord()
	} else {
		for found := false; !found && err == nil; {
			found, err = r.readBlock()
		}
	}
	r.count++
	switch link := r.record.Link; {
	case err == nil && link.Forwardable():
		return &r.record, nil
	case err == nil:
		return nil, fmt.Errorf("packet %d has link type %s, which cannot be replayed; %s", r.count, link, link.remedy())
	case errors.Is(err, io.EOF):
		return nil, io.EOF
	case errors.Is(err, errWireLen):
		return nil, fmt.Errorf("%w in packet %d (%w); copy it again, or leave that packet out with 'editcap FILE NEW %[2]d'",
			ErrDamaged, r.count, err)
	}
	return nil, fault(fmt.Sprintf("in packet %d", r.count), err)
}

// checkLengths runs before a record's data is read.
func checkLengths(stored, wireLen uint32) error {
	switch {
	case stored > MaxStored:
		return fmt.Errorf("it claims to store %d bytes of %d, and a record holds at most %d", stored, wireLen, MaxStored)
	case wireLen > MaxWireLen:
		return fmt.Errorf("%w: %d bytes, where no packet has over %d MiB", errWireLen, wireLen, MaxWireLen>>20)
	}
	return nil
}

// setData completes the record. A snaplen of 0 means none.
func (r *Reader) setData(data []byte, wireLen, snaplen uint32) {
	stored := uint32(len(data))
	if snaplen != 0 && stored > snaplen {
		r.Oddities.OverSnaplen++
	}
	if stored > wireLen {
		r.Oddities.OverWireLen++
	}
	r.record.Data, r.record.WireLen = data, int(max(wireLen, stored))
}

func fault(where string, err error) error {
	const remedy = "copy it again, or keep the packets before that with 'editcap FILE NEW'"
	var system *fs.PathError
	switch {
	case errors.As(err, &system):
		return err
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return fmt.Errorf("its zstd window is over the limit of %d MiB; unpack it with 'zstd -dc --long=31 FILE', into a pipe or a file",
			maxZstdWindow>>20)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%w %s; %s", ErrCutOff, where, remedy)
	}
	return fmt.Errorf("%w %s (%w); %s", ErrDamaged, where, err, remedy)
}

// A byteOrder is binary.ByteOrder without the cost of an interface.
type byteOrder struct{ big bool }

func (o byteOrder) uint16(b []byte) uint16 {
	if o.big {
		return binary.BigEndian.Uint16(b)
	}
	return binary.LittleEndian.Uint16(b)
}

func (o byteOrder) uint32(b []byte) uint32 {
	value := binary.LittleEndian.Uint32(b)
	if o.big {
		return bits.ReverseBytes32(value)
	}
	return value
}

func (o byteOrder) uint64(b []byte) uint64 {
	if o.big {
		return binary.BigEndian.Uint64(b)
	}
	return binary.LittleEndian.Uint64(b)
}
