package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// A Format is a kind of capture file. Both are written with nanoseconds.
type Format uint8

// The formats.
const (
	Pcap Format = iota
	Pcapng
)

// FormatOf returns the format that a file's name asks for.
func FormatOf(path string) Format {
	if strings.EqualFold(filepath.Ext(path), ".pcapng") {
		return Pcapng
	}
	return Pcap
}

// A Writer writes records of one link type. The same records give the same
// bytes on every machine.
type Writer struct {
	format  Format
	output  *bufio.Writer
	link    LinkType
	packets packetWriter // nil until the header is written
}

type packetWriter interface {
	WritePacket(gopacket.CaptureInfo, []byte) error
}

// NewWriter returns a Writer that buffers what it writes until Flush.
func NewWriter(w io.Writer, format Format) *Writer {
	return &Writer{format: format, output: bufio.NewWriterSize(w, bufferSize)}
}

// Write appends a record, and keeps no reference to its Data.
func (w *Writer) Write(record Record) error {
	if err := w.begin(record.Link); err != nil {
		return err
	}
	if record.Link != w.link {
		return fmt.Errorf("link type %s cannot follow %s in one file", record.Link, w.link)
	}
	if seconds := record.Time.Unix(); seconds < 0 || seconds > math.MaxUint32 {
		return errors.New("a packet's time is outside the years 1970 to 2106; shift the input with 'editcap -t'")
	}
	info := gopacket.CaptureInfo{Timestamp: record.Time, CaptureLength: len(record.Data), Length: record.WireLen}
	return w.packets.WritePacket(info, record.Data)
}

// Flush leaves a valid capture in the underlying writer, even one of no records.
func (w *Writer) Flush() error {
	if err := w.begin(Ethernet); err != nil {
		return err
	}
	if pcapng, ok := w.packets.(*pcapgo.NgWriter); ok {
		if err := pcapng.Flush(); err != nil {
			return err
		}
	}
	return w.output.Flush()
}

// begin writes the file header, once. It waits for a record to name the link type.
func (w *Writer) begin(link LinkType) error {
	if w.packets != nil {
		return nil
	}
	w.link = link
	if w.format == Pcap {
		pcap := pcapgo.NewWriterNanos(w.output)
		w.packets = pcap
		return pcap.WriteFileHeader(MaxStored, layers.LinkType(link))
	}
	pcapng, err := pcapgo.NewNgWriterInterface(w.output,
		pcapgo.NgInterface{LinkType: layers.LinkType(link), SnapLength: MaxStored},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "remfwd"}})
	if err == nil {
		w.packets = pcapng
	}
	return err
}
