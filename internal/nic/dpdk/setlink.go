//go:build dpdk

package dpdk

// #include <rte_ethdev.h>
import "C"

import (
	"fmt"

	"github.com/remfwd/remfwd/internal/dataplane"
)

var _ dataplane.LinkSetter = (*port)(nil)

// SetLink turns the port's transmitter or PHY on or off. Virtual functions cannot.
func (p *port) SetLink(up bool) error {
	var result C.int
	if up {
		result = C.rte_eth_dev_set_link_up(p.id)
	} else {
		result = C.rte_eth_dev_set_link_down(p.id)
	}
	if err := errnoOf(result); err != nil {
		return fmt.Errorf("set the link of %s: %w", p.devargs.name, err)
	}
	return nil
}
