//go:build dpdk

package dpdk

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync/atomic"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane"
)

// Available reports whether this build has DPDK.
const Available = true

var started atomic.Bool

// A Runtime is the running EAL, with its ports and their pools.
type Runtime struct {
	log    *ealLog
	ports  []*port
	pools  []*pool // one for each NUMA node that has a NIC
	timers *timers // nil unless a driver has some
	held   int     // buffers that the devices took when they started
	leaked int     // buffers still out once the devices had closed
	closed bool
}

// Open starts the EAL and every port.
func Open(o Options) (*Runtime, error) {
	if err := checkLayout(); err != nil {
		return nil, err
	}
	plan, err := newPlan(o)
	if err != nil {
		return nil, err
	}
	if err := plan.checkBindings(o.Ports); err != nil {
		return nil, err
	}
	if started.Swap(true) {
		return nil, errors.New("DPDK starts only once in a process; restart to change its ports")
	}
	log, err := newEALLog(cmp.Or(o.Log, zap.NewNop()))
	if err != nil {
		return nil, err
	}
	r := &Runtime{log: log}
	err = onOwnThread(func(allowed *unix.CPUSet) error {
		if err := startEAL(plan.ealArgs(mainCore(o.Cores, allowed)), log); err != nil {
			return err
		}
		err := r.openPorts(o, plan)
		if err != nil {
			_ = r.Close() // the first fault is the one to report
		} else if slices.ContainsFunc(r.ports, func(p *port) bool { return p.pmd.Timers }) {
			r.timers = newTimers()
		}
		return err
	}, func() {
		if r.timers != nil {
			r.timers.run()
		}
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Runtime) openPorts(o Options, plan *plan) error {
	var nodes []int
	for i, options := range o.Ports {
		port, err := probePort(options, plan.devices[i], r.log)
		if err != nil {
			return fmt.Errorf("port %s: %w", options.Name, err)
		}
		r.ports, nodes = append(r.ports, port), append(nodes, port.node())
		warnOfRemoteCores(r.log.zap, os.DirFS(sysfsCPU), port.Name, port.node(), o.Cores)
	}
	poolNodes, poolOf := placePools(nodes)
	for _, node := range poolNodes {
		pool, err := newPool(plan, node, r.log)
		if err != nil {
			return err
		}
		r.pools = append(r.pools, pool)
	}
	for i, port := range r.ports {
		if err := port.start(plan, len(o.Cores), r.pools[poolOf[i]], len(r.pools) == 1); err != nil {
			return fmt.Errorf("port %s: %w", port.Name, err)
		}
	}
	r.held = r.outOfPools()
	return nil
}

func (r *Runtime) outOfPools() (buffers int) {
	for _, pool := range r.pools {
		buffers += pool.inUse()
	}
	return buffers
}

// Device returns the device of Options.Ports[i].
func (r *Runtime) Device(i int) dataplane.Device { return r.ports[i] }

// Pool returns a worker's pool. It takes back the frames of any worker and any
// node, since each buffer knows its own pool.
func (r *Runtime) Pool(int) dataplane.Pool { return r.pools[0] }

// InUse counts the buffers out of the pool, less those that the devices took
// when they started. A NIC also keeps sent frames until it needs their slots.
// After Close, it counts those that were never given back.
func (r *Runtime) InUse() int {
	if r.closed {
		return r.leaked
	}
	return r.outOfPools() - r.held
}

// Close stops the ports and the EAL. The workers must have left, and no frame
// or device may be used afterwards.
func (r *Runtime) Close() (err error) {
	if r.closed {
		return nil
	}
	r.closed = true
	defer r.log.drain()
	if r.timers != nil {
		r.timers.stop()
	}
	for _, port := range r.ports {
		err = errors.Join(err, port.close())
	}
	r.leaked = r.outOfPools()
	for _, pool := range r.pools {
		pool.close()
	}
	return errors.Join(err, stopEAL())
}
