//go:build dpdk

package dpdk

/*
#cgo pkg-config: libdpdk
#cgo CFLAGS: -O3 -DALLOW_EXPERIMENTAL_API
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>

static int unread_log = -1; // the log's pipe, while the EAL starts

// From 25.11 the EAL exits on a bad argument, and nobody would read why.
static void last_words(void) {
	if (unread_log < 0)
		return;
	fflush(stdout);
	char text[4096];
	for (ssize_t n; (n = read(unread_log, text, sizeof text)) > 0 && write(STDERR_FILENO, text, n) == n;)
		;
	dprintf(STDERR_FILENO, "fwd: start DPDK: it ended the process; correct --eal\n");
	_exit(1);
}

// Some of DPDK prints instead of logging. Go does not use C's streams, so they
// can be diverted: stdout for good, stderr while getopt may print errors.
static int start_eal(int argc, char **argv, int log_fd, int read_fd) {
	FILE *log = fdopen(log_fd, "w"), *saved = stderr;
	if (log == NULL)
		return -errno;
	setvbuf(log, NULL, _IOLBF, 0);
	rte_openlog_stream(log);
	stdout = stderr = log;
	unread_log = read_fd;
	atexit(last_words);
	int parsed = rte_eal_init(argc, argv);
	unread_log = -1;
	stderr = saved;
	return parsed >= 0 ? parsed : -(rte_errno ? rte_errno : EINVAL);
}

static int register_thread(void) { return rte_thread_register() < 0 ? -rte_errno : 0; }
*/
import "C"

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"
)

// errnoOf turns DPDK's negative result into an error.
func errnoOf(result C.int) error {
	if result < 0 {
		return syscall.Errno(-result)
	}
	return nil
}

// onOwnThread runs f on a thread that no goroutine gets afterwards, because the
// EAL pins its caller and claims it as the main lcore. Once f has succeeded, the
// thread is unpinned and goes on to run rest.
func onOwnThread(f func(allowed *unix.CPUSet) error, rest func()) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		var allowed unix.CPUSet
		if err := unix.SchedGetaffinity(0, &allowed); err != nil {
			done <- fmt.Errorf("read the CPU affinity: %w", err)
			return
		}
		err := f(&allowed)
		// Go parks the process's first thread instead of ending it.
		_ = unix.SchedSetaffinity(0, &allowed)
		done <- err
		if err == nil {
			rest()
		}
	}()
	return <-done
}

// mainCore picks the main lcore's CPU. That thread leaves it after setting up, but
// the EAL keeps its own threads off the CPU, so a worker's is best.
func mainCore(cores []int, allowed *unix.CPUSet) int {
	core := cores[0]
	if core < 0 || !allowed.IsSet(core) {
		for core = 0; !allowed.IsSet(core); {
			core++
		}
	}
	return core
}

func startEAL(args []string, log *ealLog) error {
	log.zap.Debug("starting DPDK", zap.Strings("args", args[1:]))
	argv := make([]*C.char, len(args)+1) // the EAL may keep the strings
	for i, arg := range args {
		argv[i] = C.CString(arg)
	}
	parsed := C.start_eal(C.int(len(args)), &argv[0], C.int(log.writeFD), C.int(log.readFD))
	lines := log.drain()
	if err := errnoOf(parsed); err != nil {
		return explainEAL(lines, err)
	}
	if int(parsed) < len(args)-1 {
		return fmt.Errorf("start DPDK: %q is no EAL option; correct --eal", C.GoString(argv[parsed+1]))
	}
	return nil
}

const hugepageRemedy = "as root, reserve hugepages with 'dpdk-hugepages.py --mount --reserve %dM'"

func explainEAL(lines []string, err error) error {
	mentions := func(word string) bool {
		return slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, word) })
	}
	remedy := "check --eal; the debug log has all that DPDK said"
	switch {
	case mentions("Usage:"):
		remedy = "correct --eal ('dpdk-testpmd --help' lists the EAL's arguments)"
	case mentions("Permission denied") || mentions("not permitted"):
		remedy = "run as root, or give this user the hugepages and /dev/vfio"
	case mentions("Cannot get hugepage") || mentions("Cannot init memory"):
		remedy = fmt.Sprintf(hugepageRemedy, 1024)
	}
	return fmt.Errorf("start DPDK: %s; %s", firstError(lines, err), remedy)
}

func probeRemedy(d devargs) string {
	pmd := d.quirks("")
	switch firmware := pmd.FirmwareFault(os.DirFS("/")); {
	case firmware != nil:
		return firmware.Error()
	case pmd.Verbs:
		return "check /dev/infiniband with 'fwd --check', and that the driver (librte-net-mlx5) is installed"
	case !d.pci:
		return "check the device's name and arguments, and that its driver (librte-net-*) is installed"
	case os.Geteuid() != 0:
		return "run as root, or give this user /dev/vfio and enough locked memory (ulimit -l)"
	}
	return "check that the IOMMU is on, that no other process has the NIC, and that its driver (librte-net-*) is installed"
}

// EnterThread gives the calling thread its own cache of buffers. A worker calls
// it once it is locked and pinned, and calls leave on the same thread.
func (*Runtime) EnterThread() (leave func(), err error) {
	if err := errnoOf(C.register_thread()); err != nil {
		return nil, fmt.Errorf("register a worker with DPDK: %w; use fewer than %d cores, and no secondary process",
			err, C.RTE_MAX_LCORE)
	}
	return func() { C.rte_thread_unregister() }, nil
}

func stopEAL() error { return errnoOf(C.rte_eal_cleanup()) }
