//go:build dpdk

package dpdk

import (
	"fmt"
	"regexp"
	"strings"
	"sync"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"
)

// ealLog carries what DPDK prints to our log. Its pipe never blocks, so a driver
// that logs cannot stall a worker. The pipe lasts as long as the process,
// as do the C streams that write to it.
type ealLog struct {
	zap             *zap.Logger
	readFD, writeFD int

	mu     sync.Mutex
	buffer [4096]byte
}

func newEALLog(log *zap.Logger) (*ealLog, error) {
	var fds [2]int
	if err := unix.Pipe2(fds[:], unix.O_NONBLOCK|unix.O_CLOEXEC); err != nil {
		return nil, fmt.Errorf("make a pipe for DPDK's log: %w", err)
	}
	// Room for a start-up at DPDK's debug level; the default does for any other.
	_, _ = unix.FcntlInt(uintptr(fds[1]), unix.F_SETPIPE_SZ, 1<<20)
	return &ealLog{zap: log, readFD: fds[0], writeFD: fds[1]}, nil
}

// drain logs and returns the lines printed since the last call.
func (l *ealLog) drain() (lines []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var text []byte
	for n := len(l.buffer); n == len(l.buffer); {
		n, _ = unix.Read(l.readFD, l.buffer[:])
		text = append(text, l.buffer[:max(n, 0)]...)
	}
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); line != "" {
			l.zap.Debug("DPDK says", zap.String("line", line))
			lines = append(lines, line)
		}
	}
	return lines
}

// explain adds DPDK's own words and a remedy to a step's error, if there is one.
func (l *ealLog) explain(err error, step, remedy string) error {
	lines := l.drain()
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %s; %s", step, firstError(lines, err), remedy)
}

var (
	errorLine  = regexp.MustCompile(`(?i)cannot|couldn't|could not|fail|error|invalid|unrecognized|requires|unable|not `)
	linePrefix = regexp.MustCompile(`^(EAL: |FATAL: |fwd: |\w+\(\): ?)+`)
)

// firstError returns the first error: later ones are its consequences.
func firstError(lines []string, err error) string {
	for _, line := range lines {
		if errorLine.MatchString(line) {
			return strings.TrimRight(linePrefix.ReplaceAllString(line, ""), ".!")
		}
	}
	return err.Error()
}
