//go:build dpdk

package dpdk

/*
#include <stdlib.h>
#include <rte_ethdev.h>
*/
import "C"

import (
	"unsafe"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/nic/quirks"
)

// counters are a device's, as last read, so that a failed read cannot turn them back.
type counters struct {
	arrived, missed, lost uint64

	dropID        C.uint64_t // the extended statistic of quirks.PMD.DropCounter
	dropsWhenFull bool       // rx_drop_en is on, and dropID counts what it drops
	warnedStarved bool
}

// findDropCounter lets a full ring drop only if the drops can be counted.
func (p *port) findDropCounter() {
	if p.pmd.DropCounter == "" || p.rxQueues < 2 {
		return
	}
	name := C.CString(p.pmd.DropCounter)
	defer C.free(unsafe.Pointer(name))
	var id C.uint64_t
	p.dropsWhenFull = C.rte_eth_xstats_get_id_by_name(p.id, name, &id) == 0
	p.dropID = id
}

func (p *port) readCounters() {
	var stats C.struct_rte_eth_stats
	var dropped C.uint64_t
	id := p.dropID
	if C.rte_eth_stats_get(p.id, &stats) != 0 || p.dropsWhenFull && C.rte_eth_xstats_get_by_id(p.id, &id, &dropped, 1) != 1 {
		return
	}
	full := uint64(stats.imissed + dropped)
	p.missed, p.lost = full+uint64(stats.ierrors), uint64(stats.oerrors)
	if !p.devargs.software() || p.pmd.Link != quirks.MadeUp { // the others count only what we have read
		p.arrived = uint64(stats.ipackets) + full
	}
	// It counts failed refills, and not frames: those that are lost for it count as missed.
	if stats.rx_nombuf > 0 && !p.warnedStarved {
		p.warnedStarved = true
		p.log.zap.Warn("the driver found no buffers for its receive ring, so it may miss frames; raise buffers", zap.String("port", p.Name))
	}
}
