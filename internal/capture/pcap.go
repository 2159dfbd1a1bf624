package capture

import (
	"fmt"
	"time"
)

// The pcap format is described in draft-ietf-opsawg-pcap.
const (
	pcapMicroseconds = 0xa1b2c3d4
	pcapNanoseconds  = 0xa1b23c4d
	pcapModified     = 0xa1b2cd34 // from patched Linux tools and some routers; longer record headers

	pcapReservedBits = 0x0bff0000 // in the word that holds the link type

	pcapFileHeaderLen = 24
	pcapRecordLen     = 16
)

type pcapFile struct {
	tick      time.Duration
	headerLen int // of a record
	snaplen   uint32
}

func (r *Reader) recognisePcap(magic []byte) bool {
	r.order.big = magic[0] == 0xa1
	switch r.order.uint32(magic) {
	case pcapMicroseconds:
		r.pcap = &pcapFile{tick: time.Microsecond, headerLen: pcapRecordLen}
	case pcapNanoseconds:
		r.pcap = &pcapFile{tick: time.Nanosecond, headerLen: pcapRecordLen}
	case pcapModified:
		r.pcap = &pcapFile{tick: time.Microsecond, headerLen: pcapRecordLen + 8}
	}
	return r.pcap != nil
}

func (r *Reader) readPcapHeader() error {
	header, err := r.in.take(pcapFileHeaderLen)
	if err != nil {
		return err
	}
	if major := r.order.uint16(header[4:]); major != 2 {
		return fmt.Errorf("pcap version %d is unknown", major)
	}
	link := r.order.uint32(header[20:])
	if link&pcapReservedBits != 0 {
		return fmt.Errorf("link type %#x has reserved bits set", link)
	}
	r.pcap.snaplen, r.record.Link = r.order.uint32(header[16:]), linkTypeOf(link)
	return nil
}

func (r *Reader) readPcapRecord() error {
	header, err := r.in.peek(r.pcap.headerLen)
	if err != nil {
		return err
	}
	seconds, ticks := r.order.uint32(header), r.order.uint32(header[4:])
	stored, wireLen := r.order.uint32(header[8:]), r.order.uint32(header[12:])
	if err := checkLengths(stored, wireLen); err != nil {
		return err
	}
	whole, err := r.in.take(r.pcap.headerLen + int(stored))
	if err != nil {
		return err
	}
	r.record.Time = time.Unix(int64(seconds), int64(ticks)*int64(r.pcap.tick)).UTC()
	r.setData(whole[r.pcap.headerLen:], wireLen, r.pcap.snaplen)
	return nil
}
