package service

import (
	"context"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"
)

// feedsPerTimeout lets a few health checks in a row fail before systemd acts.
const feedsPerTimeout = 4

// notifySystemd says that forwarding has begun, and feeds the watchdog while
// health reports nothing wrong. The function that it returns says that the
// service is stopping. Outside systemd it does nothing.
func notifySystemd(health func() error, log *zap.Logger) (stopping func()) {
	notify := func(state string) {
		if _, err := daemon.SdNotify(false, state); err != nil {
			log.Warn("cannot notify systemd; check $NOTIFY_SOCKET", zap.Error(err))
		}
	}
	notify(daemon.SdNotifyReady)
	timeout, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		log.Warn("cannot feed systemd's watchdog; check $WATCHDOG_USEC", zap.Error(err))
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		feeds := time.Tick(timeout / feedsPerTimeout) // nil without a watchdog
		for {
			select {
			case <-ctx.Done():
				return
			case <-feeds:
			}
			if err := health(); err != nil {
				log.Warn("not feeding systemd's watchdog", zap.Error(err))
			} else {
				notify(daemon.SdNotifyWatchdog)
			}
		}
	}()
	return func() {
		cancel()
		<-done
		notify(daemon.SdNotifyStopping)
	}
}
