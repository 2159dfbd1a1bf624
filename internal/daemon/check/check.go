// Package check tells whether the forwarder could start on a machine, and what
// to run if not. It only looks: it opens no port and claims no socket.
package check

import (
	"fmt"
	"io/fs"
	"net/netip"
	"strings"

	"github.com/remfwd/remfwd/internal/nic"
	"github.com/remfwd/remfwd/internal/nic/dpdk"
)

// A Machine is all that the checks see. Its errors read "cause; remedy".
type Machine struct {
	Root    fs.FS  // holds proc and sys
	Program string // the path of fwd, for remedies

	Interface func(name string) (Interface, error)
	Kind      func(nic.Spec) (kind nic.Kind, why string, err error)
	DPDK      func() (dpdk.Needs, error)
	Socket    func(path string) error
	MayPin    func(core int) bool
	MayOpen   func(path string) bool // to read and write
}

// An Interface is the state of a kernel interface.
type Interface struct {
	Up, Carrier bool
	Addresses   []netip.Prefix // the host's own
	VFs         map[int]VF     // by number
}

// Run checks that m can open devices, and listen on the socket.
func Run(m Machine, devices nic.Options, socket string) Report {
	c := checker{Machine: m, devices: devices, Report: Report{CanStart: true}}
	c.about("", "config").ok("%d ports, and %d buffers for their queues", len(devices.Ports), devices.Buffers)
	for _, p := range devices.Ports {
		if p.Interface() != "" {
			c.kernelPort(p)
		}
	}
	c.dpdkPorts()
	c.cores()
	if err := m.Socket(socket); err != nil {
		c.about("", "socket").refuse(err)
	} else {
		c.about("", "socket").ok("%s is free", socket)
	}
	return c.Report
}

type checker struct {
	Machine
	Report
	devices nic.Options
}

// read returns a file of proc or sys, or "" if this kernel has none.
func (c *checker) read(format string, args ...any) string {
	text, _ := fs.ReadFile(c.Root, fmt.Sprintf(format, args...))
	return strings.TrimSpace(string(text))
}

// field returns the first word after a label that starts a line of a file.
func (c *checker) field(path, label string) string {
	_, rest, _ := strings.Cut("\n"+c.read("%s", path), "\n"+label)
	for word := range strings.FieldsSeq(rest) {
		return word
	}
	return ""
}

func (c *checker) sub(dir string) fs.FS {
	view, _ := fs.Sub(c.Root, dir) // only a malformed path fails
	return view
}
