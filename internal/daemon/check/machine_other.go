//go:build !linux

package check

import (
	"errors"

	"github.com/remfwd/remfwd/internal/nic"
)

// ThisMachine fails: only Linux can forward.
func ThisMachine(nic.Options) (Machine, error) {
	return Machine{}, errors.New("forwarding needs Linux; pcap-replay works here")
}
