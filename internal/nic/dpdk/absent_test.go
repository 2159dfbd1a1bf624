//go:build !dpdk

package dpdk

import (
	"strings"
	"testing"
)

func TestOpenSaysHowToGetDPDK(t *testing.T) {
	if _, err := Open(Options{}); err == nil || !strings.Contains(err.Error(), "make dpdk") {
		t.Errorf("got %v, want an error that names 'make dpdk'", err)
	}
}
