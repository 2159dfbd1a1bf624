package nic

import (
	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/nic/netdev"
)

// take readies the kernel interface under a port, if there is one, until the Set closes.
func (s *Set) take(p Spec) error {
	attrs, err := netdev.Find(p.Interface())
	if err != nil {
		return nil //nolint:nilerr // there is none, or opening the device says what is wrong with it
	}
	tenancy, err := netdev.Take(attrs, s.log.With(zap.String("port", p.Port), zap.String("interface", attrs.Name)))
	if err != nil {
		return err
	}
	s.opened = append(s.opened, tenancy)
	return nil
}
