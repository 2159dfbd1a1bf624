package route

import (
	"os"
	"sync/atomic"
	"syscall"
	"time"
)

// A doorbell lets a worker wake the slow path. A channel would take a lock; a write
// to a pipe does not, and is made only when the listener may be asleep.
type doorbell struct {
	armed          atomic.Bool
	reader, writer *os.File // nil if there was no pipe to be had; the listener then polls
	fd             int
}

var wakeByte = []byte{0}

func (b *doorbell) open() {
	var err error
	if b.reader, b.writer, err = os.Pipe(); err == nil {
		b.fd = int(b.writer.Fd())
		_ = syscall.SetNonblock(b.fd, true) // a full pipe has rung already
	}
}

func (b *doorbell) arm() { b.armed.Store(true) }

func (b *doorbell) ring() {
	if b.armed.Swap(false) && b.writer != nil {
		_, _ = syscall.Write(b.fd, wakeByte)
	}
}

// wait returns when the doorbell has rung, or after d.
func (b *doorbell) wait(d time.Duration) {
	if b.reader == nil {
		time.Sleep(min(d, time.Millisecond))
		return
	}
	_ = b.reader.SetReadDeadline(time.Now().Add(d))
	_, _ = b.reader.Read(make([]byte, 512))
}

func (b *doorbell) close() {
	if b.reader != nil {
		b.reader.Close()
		b.writer.Close()
	}
}
