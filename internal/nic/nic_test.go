package nic

import (
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
)

func TestCloseReportsBuffersThatNeverCameBack(t *testing.T) {
	for _, kept := range []int64{0, 3} {
		core, logs := observer.New(zap.ErrorLevel)
		s := &Set{log: zap.New(core)}
		if err := s.openPools(Options{Cores: []int{-1}, Buffers: 8}, 1514, nil); err != nil {
			t.Fatal(err)
		}
		for range kept {
			s.Pools[0].Alloc(60)
		}
		if err := s.Close(); err != nil {
			t.Fatal(err)
		}
		if want := int(min(kept, 1)); logs.Len() != want || logs.FilterField(zap.Int64("buffers", kept)).Len() != want {
			t.Errorf("with %d buffers kept, the log holds %v", kept, logs.All())
		}
	}
}
