//go:build !linux

package uml

import (
	"net/netip"
	"os/exec"

	"github.com/remfwd/remfwd/internal/testbed/lab"
)

func confine(*exec.Cmd)                                       {}
func addTap(*lab.Namespace, string) error                     { return lab.ErrUnavailable }
func join(*lab.Namespace, string, ...string) error            { return lab.ErrUnavailable }
func addRoute(*lab.Namespace, netip.Prefix, netip.Addr) error { return lab.ErrUnavailable }
func overruns(*lab.Namespace, string) (uint64, error)         { return 0, lab.ErrUnavailable }
