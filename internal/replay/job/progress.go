package job

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/remfwd/remfwd/internal/replay"
)

// showProgress keeps a line up to date on a terminal, until stop is called.
func showProgress(w io.Writer, runs []*replay.Replay) (stop func()) {
	if file, ok := w.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		return func() {}
	}
	const clearLine = "\r\x1b[K"
	var drawing sync.WaitGroup
	done := make(chan struct{})
	drawing.Go(func() {
		for {
			select {
			case <-done:
				_, _ = fmt.Fprint(w, clearLine)
				return
			case <-time.After(time.Second):
			}
			slowest := runs[0].Stats()
			for _, run := range runs[1:] {
				if stats := run.Stats(); stats.ElapsedSeconds < slowest.ElapsedSeconds {
					slowest = stats
				}
			}
			_, _ = fmt.Fprintf(w, "%splayed %d packets, %.1f s", clearLine, slowest.Ports[0].RxPackets, slowest.ElapsedSeconds)
		}
	})
	return func() { close(done); drawing.Wait() }
}
