//go:build dpdk

package dpdk

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync/atomic"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane"
)

// Available reports whether this build has DPDK.
const Available = true

var started atomic.Bool

// A Runtime is the running EAL, with its ports and their pool.
type Runtime struct {
	log    *ealLog
	ports  []*port
	pool   *pool
	held   int // buffers that the devices took when they started
	leaked int // buffers still out once the devices had closed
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
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Runtime) openPorts(o Options, plan *plan) (err error) {
	node := -1
	for i, options := range o.Ports {
		port, err := probePort(options, plan.devices[i], r.log)
		if err != nil {
			return fmt.Errorf("port %s: %w", options.Name, err)
		}
		r.ports = append(r.ports, port)
		if node < 0 {
			node = port.node()
		}
		r.warnOfRemoteCores(port, o.Cores)
	}
	if r.pool, err = newPool(plan, node, r.log); err != nil {
		return err
	}
	for _, port := range r.ports {
		if err := port.start(plan, len(o.Cores), r.pool); err != nil {
			return fmt.Errorf("port %s: %w", port.Name, err)
		}
	}
	r.held = r.pool.inUse()
	return nil
}

func (r *Runtime) warnOfRemoteCores(port *port, cores []int) {
	node := port.node()
	for _, core := range cores {
		if node < 0 || core < 0 {
			continue
		}
		if _, err := os.Stat(fmt.Sprintf("/sys/devices/system/cpu/cpu%d/node%d", core, node)); err != nil {
			r.log.zap.Warn("a core is not on the NIC's NUMA node, which costs speed; 'lscpu' lists each node's cores",
				zap.String("port", port.Name), zap.Int("core", core), zap.Int("nic_node", node))
		}
	}
}

// Device returns the device of Options.Ports[i].
func (r *Runtime) Device(i int) dataplane.Device { return r.ports[i] }

// Pool returns a worker's pool. It takes any other worker's frames too.
func (r *Runtime) Pool(int) dataplane.Pool { return r.pool }

// InUse counts the buffers out of the pool, less those that the devices took
// when they started. A NIC also keeps sent frames until it needs their slots.
// After Close, it counts those that were never given back.
func (r *Runtime) InUse() int {
	if r.closed {
		return r.leaked
	}
	return r.pool.inUse() - r.held
}

// Close stops the ports and the EAL. The workers must have left, and no frame
// or device may be used afterwards.
func (r *Runtime) Close() (err error) {
	if r.closed {
		return nil
	}
	r.closed = true
	defer r.log.drain()
	for _, port := range r.ports {
		err = errors.Join(err, port.close())
	}
	if r.pool != nil {
		r.leaked = r.pool.inUse()
		r.pool.close()
	}
	return errors.Join(err, stopEAL())
}
