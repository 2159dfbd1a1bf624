// Package e2e tests the built commands as an operator would run them, against
// the real kernel and, with the dpdk build tag, the real DPDK.
//
// The tests run on the wall clock, so run them with little else on the machine.
package e2e
