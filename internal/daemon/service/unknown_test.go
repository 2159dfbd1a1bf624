package service

import (
	"slices"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/subscriber"
)

func TestMostlyUnknownTrafficIsLoggedNowAndThen(t *testing.T) {
	core, logs := observer.New(zap.WarnLevel)
	l := unknownLog{log: zap.New(core)}
	var unknown uint64
	var warnedAt []uint64
	for minute := range uint64(16) {
		if unknown += 100; minute >= 3 {
			unknown += 800
		}
		l.observe([]stats.SubscriberReadout{{
			Port: "lan", Direction: subscriber.Upload, At: time.Duration(minute) * time.Minute,
			Subscribers: []stats.SubscriberCounters{{Sent: stats.Traffic{Packets: unknown, Bytes: 100 * unknown}}},
		}}, []stats.Port{{Name: "lan", TxPackets: 1000 * minute, TxBytes: 100_000 * minute}})
		if len(logs.TakeAll()) > 0 {
			warnedAt = append(warnedAt, minute)
		}
	}
	if want := []uint64{3, 13}; !slices.Equal(warnedAt, want) {
		t.Errorf("warned at minutes %v, want %v", warnedAt, want)
	}
}
