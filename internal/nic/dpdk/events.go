//go:build dpdk

package dpdk

/*
#include <rte_ethdev.h>
#include <rte_timer.h>

// For each port, a bit for each event that has come. Drivers call from any thread.
static uint32_t events[RTE_MAX_ETHPORTS];

static int note_event(uint16_t port, enum rte_eth_event_type event, void *arg, void *result) {
	__atomic_fetch_or(&events[port], 1u << event, __ATOMIC_RELAXED);
	return 0;
}

static int watch_events(uint16_t port) {
	return rte_eth_dev_callback_register(port, RTE_ETH_EVENT_INTR_RESET, note_event, NULL) ?:
		rte_eth_dev_callback_register(port, RTE_ETH_EVENT_INTR_RMV, note_event, NULL);
}

static int event_came(uint16_t port, enum rte_eth_event_type event) {
	return __atomic_load_n(&events[port], __ATOMIC_RELAXED) >> event & 1;
}
*/
import "C"

import (
	"fmt"
	"os"
	"time"
)

func (p *port) watchEvents() error { return p.check(C.watch_events(p.id), "watch") }

// failure returns why the device can forward no more, if that is so.
//
// To recover from a reset, every worker would have to keep off the queues while
// the driver frees them. A restart does that, and costs their loop nothing.
func (p *port) failure() error {
	switch {
	case C.event_came(p.id, C.RTE_ETH_EVENT_INTR_RMV) != 0 || C.rte_eth_dev_is_removed(p.id) != 0 || p.leftTheBus():
		return fmt.Errorf("%s was removed; restart when it is back", p.devargs.name)
	case C.event_came(p.id, C.RTE_ETH_EVENT_INTR_RESET) != 0:
		return fmt.Errorf("%s was reset by its host or its watchdog; restart to set it up again", p.devargs.name)
	}
	return nil
}

// leftTheBus asks the kernel, since few drivers notice a removal. The link
// to the driver goes first: vfio-pci holds up the rest until we close the device.
func (p *port) leftTheBus() bool {
	if !p.devargs.pci {
		return false
	}
	_, err := os.Stat(sysfsPCI + "/" + p.devargs.name + "/driver")
	return os.IsNotExist(err)
}

// timers runs the drivers' watchdogs. A timer belongs to the lcore that started
// the port, so that thread stays to run them.
type timers struct{ quit, ended chan struct{} }

func newTimers() *timers { return &timers{make(chan struct{}), make(chan struct{})} }

func (t *timers) run() {
	defer close(t.ended)
	ticker := time.NewTicker(100 * time.Millisecond) // ena's period is a second
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			C.rte_timer_manage()
		case <-t.quit:
			return
		}
	}
}

func (t *timers) stop() {
	close(t.quit)
	<-t.ended
}
