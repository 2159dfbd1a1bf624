//go:build dpdk

package dpdk

/*
#include <stddef.h>
#include <rte_mbuf.h>

// Newer headers put these fields in unions, which cgo cannot see into.
enum {
	at_buf_addr = offsetof(struct rte_mbuf, buf_addr),
	at_data_off = offsetof(struct rte_mbuf, data_off),
	at_pkt_len = offsetof(struct rte_mbuf, pkt_len),
	at_data_len = offsetof(struct rte_mbuf, data_len),
};
*/
import "C"

import (
	"fmt"
	"reflect"

	"github.com/remfwd/remfwd/internal/packet"
)

// checkLayout compares packet.Frame with the rte_mbuf of the headers that this
// build saw, so that a new DPDK cannot be misread.
func checkLayout() error {
	for name, offset := range map[string]uintptr{
		"buffer": C.at_buf_addr, "offset": C.at_data_off, "wireLen": C.at_pkt_len, "dataLen": C.at_data_len,
	} {
		if field, ok := reflect.TypeFor[packet.Frame]().FieldByName(name); !ok || field.Offset != offset {
			return fmt.Errorf("this DPDK keeps a frame's %s at byte %d, not %d; build with DPDK 22.11 to 24.11",
				name, offset, field.Offset)
		}
	}
	return nil
}
