package replay

import (
	"context"
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/flows"
)

const (
	// ShownFlows is how many a table for reading names.
	ShownFlows = 20
	// wholeRunFlows is the room in the table of a whole run, which takes 16 MB.
	wholeRunFlows = 1 << 17
)

// ByFlow returns the heaviest flows of the run so far, without the warm-up, or nil without Options.Flows.
func (r *Replay) ByFlow() *flows.Listing {
	if r.byFlow == nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.link.CountFlows(r.counting...) // brings the table up to date
	listing := flows.List(OutPort, r.link.Now()-r.warmUp, r.byFlow)
	return &listing
}

// Flows watches for flows.Window of the wall clock, and returns each port's heaviest flows.
func (r *Replay) Flows(ctx context.Context) ([]flows.Listing, error) {
	table := flows.NewTable(flows.WindowFlows, 0)
	started := r.startCounting(table)
	select {
	case <-time.After(flows.Window):
	case <-ctx.Done():
	}
	elapsed := r.stopCounting(table) - started
	return []flows.Listing{flows.List(InPort, elapsed), flows.List(OutPort, elapsed, table)}, ctx.Err()
}

// startCounting and stopCounting return the virtual time.
func (r *Replay) startCounting(table *flows.Table) time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counting = append(r.counting, table)
	r.link.CountFlows(r.counting...)
	return r.link.Now()
}

func (r *Replay) stopCounting(table *flows.Table) time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counting = slices.DeleteFunc(r.counting, func(t *flows.Table) bool { return t == table })
	r.link.CountFlows(r.counting...)
	return r.link.Now()
}
