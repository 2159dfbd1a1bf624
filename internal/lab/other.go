//go:build !linux

package lab

import (
	"fmt"
	"os"
	"os/exec"
)

var errNotLinux = fmt.Errorf("%w: only Linux has them", ErrUnavailable)

func goOnOwnThread(f func())            { go f() }
func unshareNetwork() (*os.File, error) { return nil, errNotLinux }
func enterNetwork(*os.File) error       { return errNotLinux }
func setThreadNice(int) error           { return errNotLinux }
func dieWithParent(*exec.Cmd)           {}
func disableOffloads(string) error      { return errNotLinux }
