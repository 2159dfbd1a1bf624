//go:build dpdk

package e2e

import "testing"

func TestFaultsOnDPDK(t *testing.T) {
	for name, fault := range map[string]func(*testing.T, string){
		"link": linkGoesDownAndComesBack, "interface": interfaceDisappears, "pool": poolRunsDry, "second": secondForwarder,
	} {
		t.Run(name, func(t *testing.T) { fault(t, dpdkOnVeth) })
	}
}
