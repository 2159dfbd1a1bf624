// Package offload does the work that the kernel leaves to a NIC: it finishes
// checksums, and cuts super-frames into the frames that belong on the wire. It also joins them again.
//
// It makes no system call and never allocates, so workers may call it all. No
// input makes it panic.
package offload
