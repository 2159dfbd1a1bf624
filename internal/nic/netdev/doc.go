// Package netdev finds and watches Linux interfaces, for the kinds of port that
// reach them through the kernel. Nothing here is for a worker to call.
package netdev
