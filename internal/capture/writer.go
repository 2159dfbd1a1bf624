package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
)

// A Format is a kind of capture file. Both are written with nanoseconds.
type Format uint8

// The formats.
const (
	Pcap Format = iota
	Pcapng
)

// FormatOf returns the format that a file's name asks for, under any compression.
func FormatOf(path string) Format {
	name := strings.ToLower(path)
	if ext := filepath.Ext(name); ext == ".gz" || ext == ".zst" || ext == ".zstd" {
		name = strings.TrimSuffix(name, ext)
	}
	if filepath.Ext(name) == ".pcapng" {
		return Pcapng
	}
	return Pcap
}

// A Writer writes records. The same records give the same bytes on every machine.
type Writer struct {
	format Format
	output io.Writer
	links  []LinkType // declared so far; in pcapng, one interface each

	// One buffer fills while a goroutine writes the other.
	filling, writing []byte
	written          chan error // nil while no write is under way
	err              error
}

// NewWriter returns a Writer that buffers what it writes. Until Flush returns,
// another goroutine may be using w.
func NewWriter(w io.Writer, format Format) *Writer { return &Writer{format: format, output: w} }

// Write appends a record, and keeps no reference to its Data.
func (w *Writer) Write(record Record) error {
	seconds := record.Time.Unix()
	if seconds < 0 || seconds > math.MaxUint32 {
		return errors.New("a packet's time is outside the years 1970 to 2106; shift the input with 'editcap -t'")
	}
	index := slices.Index(w.links, record.Link)
	if index < 0 {
		if index = len(w.links); index > 0 && w.format == Pcap {
			return fmt.Errorf("a pcap file cannot hold both link types %s and %s; give -o a name that ends in .pcapng",
				w.links[0], record.Link)
		}
		w.declare(record.Link)
	}
	stored, wireLen := uint32(len(record.Data)), uint32(record.WireLen)
	if w.format == Pcap {
		w.put(uint32(seconds), uint32(record.Time.Nanosecond()), stored, wireLen)
		w.filling = append(w.filling, record.Data...)
	} else {
		ticks, size := record.Time.UnixNano(), padded(len(record.Data))
		length := uint32(blockFrameLen + packetFieldsLen + size)
		w.put(enhancedBlock, length, uint32(index), uint32(ticks>>32), uint32(ticks), stored, wireLen)
		w.filling = append(append(w.filling, record.Data...), "\x00\x00\x00"[:size-len(record.Data)]...)
		w.put(length)
	}
	if len(w.filling) >= bufferSize {
		w.send()
	}
	return w.err
}

// Push hands on the records so far. Unlike Flush, it leaves the link type open if there are none.
func (w *Writer) Push() error {
	w.send()
	return w.wait()
}

// Flush leaves a valid capture in the underlying writer, even one of no records.
func (w *Writer) Flush() error {
	if len(w.links) == 0 {
		w.declare(Ethernet)
	}
	return w.Push()
}

// declare writes the headers that a link type's first record needs. Two 16-bit
// fields share a word, the first in its low half.
func (w *Writer) declare(link LinkType) {
	const sectionLen, interfaceLen, unknownLen, nanoseconds = 28, 32, math.MaxUint32, 9
	w.links = append(w.links, link)
	if w.format == Pcap {
		w.put(pcapNanoseconds, 2|4<<16, 0, 0, MaxStored, uint32(link)) // version 2.4
		return
	}
	if len(w.links) == 1 {
		w.put(sectionBlock, sectionLen, byteOrderMagic, 1, unknownLen, unknownLen, sectionLen) // version 1.0
	}
	w.put(interfaceBlock, interfaceLen, uint32(link), MaxStored, resolutionOption|1<<16, nanoseconds, 0, interfaceLen)
}

func (w *Writer) put(words ...uint32) {
	buffer := w.filling
	for _, word := range words {
		buffer = binary.LittleEndian.AppendUint32(buffer, word)
	}
	w.filling = buffer
}

// send starts to write what has been buffered.
func (w *Writer) send() {
	if w.wait() != nil || len(w.filling) == 0 {
		w.filling = w.filling[:0]
		return
	}
	data, written := w.filling, make(chan error, 1)
	w.filling, w.writing, w.written = w.writing[:0], data, written
	go func() {
		_, err := w.output.Write(data)
		written <- err
	}()
}

func (w *Writer) wait() error {
	if w.written != nil {
		w.err, w.written = <-w.written, nil
	}
	return w.err
}
