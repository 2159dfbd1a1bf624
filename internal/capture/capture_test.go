package capture_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

var formats = map[string]capture.Format{"pcap": capture.Pcap, "pcapng": capture.Pcapng}

func records() []capture.Record {
	frame := traffic.Packet{Length: 1000}.Frame()
	return []capture.Record{
		{Time: traffic.Epoch.Add(1), Link: capture.Ethernet, WireLen: 1000, Data: frame[:61]},
		{Time: traffic.Epoch.Add(time.Hour - 1), Link: capture.Ethernet, WireLen: 1000, Data: frame},
	}
}

func encode(t testing.TB, format capture.Format, records ...capture.Record) []byte {
	t.Helper()
	var file bytes.Buffer
	writer := capture.NewWriter(&file, format)
	for _, record := range records {
		check(t, writer.Write(record))
	}
	check(t, writer.Flush())
	return file.Bytes()
}

func decode(file []byte) (records []capture.Record, err error) {
	reader, err := capture.NewReader(bytes.NewReader(file))
	for err == nil {
		var record capture.Record
		if record, err = reader.Read(); err == nil {
			record.Data = slices.Clone(record.Data)
			records = append(records, record)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return records, err
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestRoundTripKeepsNanosecondsAndLengths(t *testing.T) {
	long := capture.Record{Time: traffic.Epoch, Link: capture.Ethernet, WireLen: 80000, Data: make([]byte, 80000)}
	for name, format := range formats {
		for _, want := range [][]capture.Record{nil, append(records(), long)} {
			if got, err := decode(encode(t, format, want...)); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s: %d records came back as %d, or changed; error %v", name, len(want), len(got), err)
			}
		}
	}
}

func TestEveryCutInsideARecordIsNoticed(t *testing.T) {
	for name, format := range formats {
		whole := encode(t, format, records()...)
		for length := len(encode(t, format, records()[0])) + 1; length < len(whole); length++ {
			if got, err := decode(whole[:length]); len(got) != 1 || !errors.Is(err, capture.ErrCutOff) {
				t.Fatalf("%s cut at %d of %d: %d records, error %v", name, length, len(whole), len(got), err)
			}
		}
	}
}

func TestBadFilesGetOneLineWithTheCause(t *testing.T) {
	wifi := records()[0]
	wifi.Link = 105
	storesTooMuch := encode(t, capture.Pcap, records()...)
	storesTooMuch[24+11] = 0x7f // the top of the first record's stored length
	for want, file := range map[string][]byte{
		"it is empty":            nil,
		`starts with "a\nb\n"`:   []byte("a\nb\nc\n"),
		"is cut off":             []byte("\x1f\x8b\x08\x00\x00\x00"),
		"cut off in its header":  encode(t, capture.Pcap)[:10],
		"damaged in packet 1":    storesTooMuch,
		"link type 105 (802.11)": encode(t, capture.Pcapng, wifi),
	} {
		if _, err := decode(file); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %q, want one line with %q", err, want)
		}
	}
}

func TestWriterRefusesWhatItCannotStore(t *testing.T) {
	otherLink, tooLate := records()[1], records()[1]
	otherLink.Link, tooLate.Time = 101, time.Unix(1<<32, 0)
	writer := capture.NewWriter(io.Discard, capture.Pcap)
	check(t, writer.Write(records()[0]))
	if writer.Write(otherLink) == nil || writer.Write(tooLate) == nil {
		t.Error("a second link type, or a time after 2106, was written")
	}
}

func TestFileReplacesAnOlderOneOnlyOnCommit(t *testing.T) {
	for commit, want := range map[bool][]byte{false: []byte("older"), true: encode(t, capture.Pcapng, records()[0])} {
		dir := t.TempDir()
		path, link := filepath.Join(dir, "real"), filepath.Join(dir, "link.pcapng")
		check(t, os.WriteFile(path, []byte("older"), 0o600))
		check(t, os.Symlink(path, link))
		file, err := capture.Create(link)
		check(t, err)
		check(t, file.Write(records()[0]))
		if commit {
			check(t, file.Commit())
		}
		file.Discard()

		got, err := os.ReadFile(path)
		check(t, err)
		info, err := os.Stat(path)
		check(t, err)
		entries, err := os.ReadDir(dir)
		check(t, err)
		if !bytes.Equal(got, want) || info.Mode().Perm() != 0o600 || len(entries) != 2 {
			t.Errorf("commit %v: file holds %q with mode %v, among %v", commit, got, info.Mode(), entries)
		}
	}
}

func TestFileWritesIntoANamedPipe(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	check(t, syscall.Mkfifo(path, 0o600))
	pipe, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	check(t, err)
	defer pipe.Close()
	file, err := capture.Create(path)
	check(t, err)
	check(t, file.Commit())
	if got, err := io.ReadAll(pipe); !bytes.Equal(got, encode(t, capture.Pcap)) {
		t.Errorf("the pipe delivered %x, error %v", got, err)
	}
}

func FuzzReader(f *testing.F) {
	for _, format := range formats {
		f.Add(encode(f, format, records()[0], records()[0]))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		records, _ := decode(file)
		for _, record := range records {
			if len(record.Data) > min(record.WireLen, capture.MaxStored) || !record.Link.Forwardable() {
				t.Errorf("read %d bytes of %d, of link type %s", len(record.Data), record.WireLen, record.Link)
			}
		}
	})
}
