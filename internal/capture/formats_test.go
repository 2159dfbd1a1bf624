package capture_test

import (
	"encoding/binary"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/capture"
)

// The files here are laid out word by word, from the drafts of the two formats.

func words(values ...uint32) (data []byte) {
	for _, value := range values {
		data = binary.LittleEndian.AppendUint32(data, value)
	}
	return data
}

func ngBlock(kind uint32, body ...uint32) []byte {
	length := uint32(12 + 4*len(body))
	return slices.Concat(words(kind, length), words(body...), words(length))
}

func ngFile(blocks ...[]byte) []byte {
	return append(ngBlock(0x0a0d0d0a, 0x1a2b3c4d, 1, 0xffffffff, 0xffffffff), slices.Concat(blocks...)...)
}

func TestRareFormsOfOnePacket(t *testing.T) {
	const (
		abcd, wifi      = 0x64636261, 105
		tsoffset        = 14 | 8<<16
		withFourByteFCS = 2<<28 | 1<<26
	)
	ethernet := ngBlock(1, 1, 0)
	want := []capture.Record{{Time: time.Unix(7, 5000).UTC(), Link: capture.Ethernet, WireLen: 60, Data: []byte("abcd")}}
	for name, file := range map[string][]byte{
		"FCS bits beside the link type": words(0xa1b2c3d4, 2|4<<16, 0, 0, 64, withFourByteFCS|1, 7, 5, 4, 60, abcd),
		"obsolete block with 9 drops":   ngFile(ethernet, ngBlock(2, 9<<16, 0, 7_000_005, 4, 60, abcd)),
		"time offset of 4 s":            ngFile(ngBlock(1, 1, 0, tsoffset, 4, 0, 0), ngBlock(6, 0, 0, 3_000_005, 4, 60, abcd)),
		"time offset of -2 s": ngFile(ngBlock(1, 1, 0, tsoffset, 0xfffffffe, 0xffffffff, 0),
			ngBlock(6, 0, 0, 9_000_005, 4, 60, abcd)),
		"unused 802.11 interface": ngFile(ngBlock(1, wifi, 0), ethernet, ngBlock(6, 1, 0, 7_000_005, 4, 60, abcd)),
	} {
		if got, err := decode(file); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v and error %v, want %v", name, got, err, want)
		}
	}
}

func TestALinkTypeIsRefusedOnlyAtItsFirstPacket(t *testing.T) {
	header := words(0xa1b2c3d4, 2|4<<16, 0, 0, 64, 105)
	if got, err := decode(header); err != nil || len(got) != 0 {
		t.Errorf("with no packets: got %v and error %v", got, err)
	}
	if _, err := decode(append(header, words(7, 5, 4, 60, 0)...)); err == nil || !strings.Contains(err.Error(), "802.11") {
		t.Errorf("with a packet: error %v does not name 802.11", err)
	}
}

func TestReservedBitsBesideTheLinkTypeAreDamage(t *testing.T) {
	for _, bit := range []int{16, 25, 27} {
		if _, err := decode(words(0xa1b2c3d4, 2|4<<16, 0, 0, 64, 1<<bit|1)); !errors.Is(err, capture.ErrDamaged) {
			t.Errorf("bit %d: got error %v", bit, err)
		}
	}
}
