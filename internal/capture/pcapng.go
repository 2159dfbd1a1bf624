package capture

import (
	"errors"
	"fmt"
	"math/bits"
	"time"
)

// The pcapng format is described in draft-ietf-opsawg-pcapng.
const (
	sectionBlock   = 0x0a0d0d0a
	interfaceBlock = 1
	obsoleteBlock  = 2
	simpleBlock    = 3
	enhancedBlock  = 6

	byteOrderMagic   = 0x1a2b3c4d
	resolutionOption = 9
	offsetOption     = 14

	blockFrameLen   = 12 // the type, and the length before and after the body
	packetFieldsLen = 20 // what precedes the data in an enhanced or obsolete block
	maxPorts        = 1 << 16
	maxSkipped      = 128 << 20 // a longer block is damage, not something to wait for
)

var errShortBlock = errors.New("a block is too short for its content")

// A port is an interface of the capturing host.
type port struct {
	link           LinkType
	snaplen        uint32
	ticksPerSecond uint64
	offset         int64 // seconds
}

// readBlock reads one block, and reports whether it was a packet.
func (r *Reader) readBlock() (bool, error) {
	start, err := r.in.peek(blockFrameLen)
	if err != nil {
		return false, err
	}
	kind := r.order.uint32(start)
	if kind == sectionBlock {
		if r.order.big = start[8] == byteOrderMagic>>24; r.order.uint32(start[8:]) != byteOrderMagic {
			return false, errors.New("a section has no byte-order mark")
		}
	}
	isPacket := kind == enhancedBlock || kind == simpleBlock || kind == obsoleteBlock
	body, err := r.takeBody(r.order.uint32(start[4:]), isPacket || kind == sectionBlock || kind == interfaceBlock)
	switch {
	case err != nil:
	case kind == sectionBlock:
		err = r.beginSection(body)
	case kind == interfaceBlock:
		err = r.addPort(body)
	case kind == simpleBlock:
		err = r.readSimplePacket(body)
	case isPacket:
		err = r.readPacket(kind, body)
	}
	return isPacket, err
}

// takeBody moves past a block, and returns its body if that is wanted.
func (r *Reader) takeBody(length uint32, wanted bool) ([]byte, error) {
	switch {
	case length < blockFrameLen || length%4 != 0:
		return nil, fmt.Errorf("no block can have %d bytes", length)
	case length > maxSkipped, length > bufferSize && wanted:
		return nil, fmt.Errorf("a block claims %d bytes, and a record holds at most %d", length, MaxStored)
	case length > bufferSize:
		return nil, r.in.discard(int(length))
	}
	block, err := r.in.take(int(length))
	if err != nil {
		return nil, err
	}
	if after := r.order.uint32(block[length-4:]); after != length {
		return nil, fmt.Errorf("a block starts with length %d and ends with %d", length, after)
	}
	return block[8 : length-4], nil
}

func (r *Reader) beginSection(body []byte) error {
	if len(body) < 16 {
		return errShortBlock
	}
	if major := r.order.uint16(body[4:]); major != 1 {
		return fmt.Errorf("pcapng version %d is unknown", major)
	}
	r.ports = r.ports[:0]
	return nil
}

func (r *Reader) addPort(body []byte) error {
	if len(body) < 8 {
		return errShortBlock
	}
	if len(r.ports) == maxPorts {
		return fmt.Errorf("a section has over %d interfaces", maxPorts)
	}
	p := port{link: linkTypeOf(uint32(r.order.uint16(body))), snaplen: r.order.uint32(body[4:]), ticksPerSecond: 1e6}
	for options := body[8:]; len(options) >= 4 && r.order.uint16(options) != 0; {
		code, length := r.order.uint16(options), int(r.order.uint16(options[2:]))
		switch value := options[4:]; {
		case length > len(value):
			return errShortBlock
		case code == resolutionOption && length == 1:
			if p.ticksPerSecond = ticksPerSecond(value[0]); p.ticksPerSecond == 0 {
				return fmt.Errorf("time resolution %#x is too fine for 64 bits", value[0])
			}
		case code == offsetOption && length == 8:
			p.offset = int64(r.order.uint64(value))
		}
		options = options[4+padded(length):]
	}
	r.ports = append(r.ports, p)
	return nil
}

// ticksPerSecond decodes a power of ten, or with the top bit of two. It is 0 on overflow.
func ticksPerSecond(resolution byte) uint64 {
	if resolution >= 0x80 {
		return 1 << (resolution - 0x80)
	}
	if resolution > 19 {
		return 0
	}
	ticks := uint64(1)
	for range resolution {
		ticks *= 10
	}
	return ticks
}

func (p *port) time(ticks uint64) time.Time {
	high, low := bits.Mul64(ticks%p.ticksPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, p.ticksPerSecond)
	return time.Unix(int64(ticks/p.ticksPerSecond)+p.offset, int64(nanoseconds)).UTC()
}

func (r *Reader) readPacket(kind uint32, body []byte) error {
	if len(body) < packetFieldsLen {
		return errShortBlock
	}
	index := r.order.uint32(body)
	if kind == obsoleteBlock {
		index = uint32(r.order.uint16(body))
	}
	if index >= uint32(len(r.ports)) {
		return fmt.Errorf("interface %d is not declared", index)
	}
	p := &r.ports[index]
	r.record.Time = p.time(uint64(r.order.uint32(body[4:]))<<32 | uint64(r.order.uint32(body[8:])))
	return r.setBlockData(p, body[packetFieldsLen:], r.order.uint32(body[12:]), r.order.uint32(body[16:]))
}

// readSimplePacket reads a block that gives no time, interface or stored length.
func (r *Reader) readSimplePacket(body []byte) error {
	if len(body) < 4 {
		return errShortBlock
	}
	if len(r.ports) == 0 {
		return errors.New("interface 0 is not declared")
	}
	p, wireLen := &r.ports[0], r.order.uint32(body)
	stored := wireLen
	if p.snaplen != 0 {
		stored = min(stored, p.snaplen)
	}
	r.record.Time = time.Time{}
	return r.setBlockData(p, body[4:], stored, wireLen)
}

func (r *Reader) setBlockData(p *port, data []byte, stored, wireLen uint32) error {
	if err := checkLengths(stored, wireLen); err != nil {
		return err
	}
	if int(stored) > len(data) {
		return errShortBlock
	}
	r.record.Link = p.link
	r.setData(data[:stored], wireLen, p.snaplen)
	return nil
}

func padded(length int) int { return (length + 3) &^ 3 }
