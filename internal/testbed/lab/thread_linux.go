package lab

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// goOnOwnThread starts f on a thread that ends with it, so that no other
// goroutine can inherit the namespace that f enters.
func goOnOwnThread(f func()) {
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() != unix.Getpid() {
			f()
			return
		}
		// The main thread never ends, and /proc/self describes it. Hold it
		// until f has found another.
		defer runtime.UnlockOSThread()
		placed := make(chan struct{})
		goOnOwnThread(func() {
			close(placed)
			f()
		})
		<-placed
	}()
}

// unshareNetwork moves the calling thread to a new namespace, and returns that.
func unshareNetwork() (*os.File, error) {
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		return nil, fmt.Errorf("%w: %w; run as root, or with CAP_SYS_ADMIN and CAP_NET_ADMIN", ErrUnavailable, err)
	}
	return os.Open("/proc/thread-self/ns/net")
}

func enterNetwork(namespace *os.File) error {
	conn, err := namespace.SyscallConn()
	if err != nil {
		return err
	}
	if closed := conn.Control(func(fd uintptr) { err = unix.Setns(int(fd), unix.CLONE_NEWNET) }); closed != nil {
		return closed
	}
	return err
}

func setThreadNice(nice int) error {
	return os.NewSyscallError("setpriority", unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), nice))
}

// dieWithParent has the kernel kill cmd when the thread that starts it ends.
func dieWithParent(cmd *exec.Cmd) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
}

// startInNiceSession follows dieWithParent. Where the kernel groups processes by
// session, their own priority counts only within it, so cmd gets one to itself.
func startInNiceSession(cmd *exec.Cmd, nice int) error {
	cmd.SysProcAttr.Setsid = true
	if err := cmd.Start(); err != nil {
		return err
	}
	// Other kernels have no such file, and need none.
	_ = os.WriteFile(fmt.Sprintf("/proc/%d/autogroup", cmd.Process.Pid), []byte(strconv.Itoa(nice)), 0)
	return nil
}
