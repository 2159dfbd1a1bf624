package textfile

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"
)

var forms = []struct{ name, file, text, newline string }{
	{"empty", "", "", "\n"},
	{"one byte", "a", "a", "\n"},
	{"LF", "a\n\nb", "a\n\nb", "\n"},
	{"CRLF", "a\r\nb\r\n", "a\nb\n", "\r\n"},
	{"CR", "a\r\rb\r", "a\n\nb\n", "\r"},
	{"converted twice", "a\r\r\nb", "a\nb", "\r\r\n"},
	{"joined files", "\ufeffa\n\ufeffb\r\n", "a\nb\n", "\n"},
	{"Ctrl-Z", "a\r\n\x1a", "a\n", "\r\n"},
	{"Ctrl-Z inside a line", "a\x1a", "a\x1a", "\n"},
	{"Latin-1", "# caf\xe9\n", "# caf\xe9\n", "\n"},
	{"UTF-16LE", "\xff\xfe\xe9\x00\r\x00\n\x00", "é\n", "\r\n"},
	{"UTF-16BE", "\xfe\xff\xd8\x3d\xde\x00\x00\r", "\U0001f600\n", "\r"},
	{"UTF-16LE without a mark", "a\x00\n\x00", "a\n", "\n"},
	{"UTF-16BE without a mark", "\x00a\x00\n", "a\n", "\n"},
}

func TestFormsGiveTheSameText(t *testing.T) {
	for _, tc := range forms {
		if got, err := Decode([]byte(tc.file)); err != nil || got != tc.text {
			t.Errorf("%s: got %q, %v; want %q", tc.name, got, err, tc.text)
		}
		if _, format := Split([]byte(tc.file)); format.Newline != tc.newline {
			t.Errorf("%s: lines end in %q, want %q", tc.name, format.Newline, tc.newline)
		}
	}
}

func TestBrokenUTF16IsRefused(t *testing.T) {
	for name, file := range map[string]string{
		"UTF-32":      "\xff\xfe\x00\x00a\x00\x00\x00",
		"odd length":  "a\x00b",
		"half a pair": "a\x00\x3d\xd8b\x00",
	} {
		if _, err := Decode([]byte(file)); !errors.Is(err, ErrEncoding) {
			t.Errorf("%s: got %v, want %v", name, err, ErrEncoding)
		}
	}
}

func TestReadErrorsComeThrough(t *testing.T) {
	for _, file := range []string{"a", "a long line"} {
		if _, err := io.ReadAll(NewReader(iotest.TimeoutReader(strings.NewReader(file)))); !errors.Is(err, iotest.ErrTimeout) {
			t.Errorf("after %q: got %v, want %v", file, err, iotest.ErrTimeout)
		}
	}
}

// The reader and the editor must see the same text, wherever reads end.
func FuzzDecode(f *testing.F) {
	for _, tc := range forms {
		f.Add([]byte(tc.file))
	}
	f.Add(bytes.Repeat([]byte("a\r\r\n\x1a\ufeffb"), 2000))
	lineEnd := regexp.MustCompile("(?:" + LineEnd.String() + ")" + ctrlZ + "?")
	f.Fuzz(func(t *testing.T, file []byte) {
		text, err := Decode(file)
		trickled, trickleErr := io.ReadAll(NewReader(iotest.OneByteReader(bytes.NewReader(file))))
		if !errors.Is(trickleErr, err) || string(trickled) != text {
			t.Fatalf("byte by byte: got %q, %v; want %q, %v", trickled, trickleErr, text, err)
		}
		if err != nil {
			return
		}
		raw, format := Split(file)
		if again := format.Encode(raw); !bytes.Equal(again, file) {
			t.Fatalf("written back as %q", again)
		}
		if want := strings.ReplaceAll(lineEnd.ReplaceAllString(raw, "\n"), byteOrderMark, ""); text != want {
			t.Fatalf("got %q, want %q", text, want)
		}
	})
}

func TestWindows1252IsReadLineByLine(t *testing.T) {
	if got, want := FromWindows1252("Caf\xe9 \x80\nCafé €\n"), "Café €\nCafé €\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
