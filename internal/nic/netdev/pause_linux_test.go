package netdev

import (
	"errors"
	"testing"

	"github.com/safchain/ethtool"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
)

// A pausingNIC stands in for a driver, as no virtual device has pause frames.
type pausingNIC struct {
	pause   ethtool.Pause
	refusal error
}

func (n *pausingNIC) GetPause(string) (ethtool.Pause, error) { return n.pause, nil }

func (n *pausingNIC) SetPause(_ string, p ethtool.Pause) (ethtool.Pause, error) {
	if n.refusal == nil {
		n.pause = p
	}
	return n.pause, n.refusal
}

func TestPauseFramesAreOffUntilRestoredOrWarnedOf(t *testing.T) {
	core, logs := observer.New(zap.WarnLevel)
	before, link := ethtool.Pause{Autoneg: 1, RxPause: 1}, &Link{Name: "eth0"}
	nic := &pausingNIC{pause: before}
	restore := turnOffPause(nic, link, zap.New(core))
	if nic.pause != (ethtool.Pause{}) || turnOffPause(nic, link, zap.New(core)) != nil {
		t.Errorf("pause is %+v, or was turned off twice", nic.pause)
	}
	if err := restore(); err != nil || nic.pause != before || logs.Len() != 0 {
		t.Errorf("restored to %+v, with %v and %v", nic.pause, err, logs.All())
	}
	nic.refusal = errors.ErrUnsupported
	if turnOffPause(nic, link, zap.New(core)) != nil || logs.Len() != 1 {
		t.Errorf("after a refusal the log holds %v", logs.All())
	}
}
