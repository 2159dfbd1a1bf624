// Package dataplane is the egress queue, and the loops that feed it.
//
// A port's queue has one lane for each worker. Lanes share a shaper, which
// makes them one FIFO, and a probability, which the port's controller publishes
// on each tick. A packet passes through three files:
//
//	worker.go   receives it, and picks the lane
//	admit.go    drops it or queues it, and takes its ticket from the shaper
//	release.go  marks it and sends it, once the shaper's line reaches the ticket
//
// A [Forwarder] runs lanes on real cores and the wall clock. A [VirtualQueue]
// runs the same lane and the same tick at exact instants, for replay and
// simulation.
//
// Code that a worker runs never allocates, locks, logs, formats or uses
// floating point. Times are durations since the start of forwarding.
package dataplane
