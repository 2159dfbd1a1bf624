package service

import "github.com/remfwd/remfwd/internal/nic"

// Devices describes the devices that Run would open.
func (l *Layout) Devices() nic.Options { return l.deviceOptions(nil) }
