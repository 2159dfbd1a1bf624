//go:build dpdk

package dpdk

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/remfwd/remfwd/internal/nic/quirks"
)

var (
	pciAddress  = regexp.MustCompile(`^(?:([[:xdigit:]]{4,8}):)?([[:xdigit:]]{2}:[[:xdigit:]]{2}\.[0-7])$`)
	virtualName = regexp.MustCompile(`^[a-z]+_[\w-]+$`)
)

// devargs is a device in DPDK's notation: name,key=value,...
type devargs struct {
	name string // a PCI address has its domain, and is in lower case
	args []string
	pci  bool
}

func parseDevargs(text string) (devargs, error) {
	fields := strings.Split(text, ",")
	d := devargs{name: fields[0], args: fields[1:]}
	if m := pciAddress.FindStringSubmatch(strings.ToLower(d.name)); m != nil {
		d.name, d.pci = cmp.Or(m[1], "0000")+":"+m[2], true
	} else if !virtualName.MatchString(d.name) {
		return d, fmt.Errorf("%q is no DPDK device; give a PCI address such as 0000:3b:00.0, "+
			"or a virtual device such as net_null0", d.name)
	}
	if strings.ContainsRune(text, 0) {
		return d, errors.New("the device's arguments hold a NUL byte; remove it")
	}
	return d, nil
}

func (d devargs) String() string {
	return strings.Join(append([]string{d.name}, d.args...), ",")
}

// values returns every value given for any of the keys.
func (d devargs) values(keys ...string) (values []string) {
	for _, arg := range d.args {
		if key, value, _ := strings.Cut(arg, "="); slices.Contains(keys, key) {
			values = append(values, value)
		}
	}
	return values
}

// is reports whether d is a virtual device of one of the drivers.
func (d devargs) is(drivers ...string) bool {
	return slices.ContainsFunc(drivers, func(driver string) bool { return strings.HasPrefix(d.name, driver) })
}

// software reports whether d is known to have no hardware behind it: it does no
// DMA, and the link speed that its driver reports is made up.
func (d devargs) software() bool {
	return d.is("net_null", "net_pcap", "net_af_packet", "net_ring", "net_tap")
}

// quirks returns those of d's driver, whose name is "" until DPDK has found it.
func (d devargs) quirks(driver string) quirks.PMD {
	var pci quirks.PCI
	if d.pci {
		pci = quirks.ReadPCI(os.DirFS(sysfsPCI), d.name)
	}
	pmd, known := quirks.FindPMD(driver, pci)
	if !known && d.pci {
		pmd.SetMTU = true // it may need it, and one that does not takes no harm
	}
	if !known && driver != quirks.ModelPMD && (d.software() || d.is("net_af_xdp")) {
		pmd.Link = quirks.MadeUp
	}
	return pmd
}
