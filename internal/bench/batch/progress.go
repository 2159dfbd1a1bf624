package batch

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// lineInterval is the least time between lines in a log.
const lineInterval = 10 * time.Second

// progress is told of each job that ends, from any goroutine. A failure to show
// it is no reason to stop the work, so write errors are ignored.
type progress interface {
	advance()
	close()
}

func newProgress(options Options, total int) progress {
	label := cmp.Or(options.Label, "jobs")
	if file, ok := options.Progress.(*os.File); ok && total > 0 && term.IsTerminal(int(file.Fd())) {
		return bar{progressbar.NewOptions(total,
			progressbar.OptionSetWriter(file),
			progressbar.OptionSetDescription(label),
			progressbar.OptionShowCount(),
			progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionClearOnFinish())}
	}
	return &lines{out: cmp.Or(options.Progress, io.Discard), label: label, total: total, last: time.Now()}
}

type bar struct{ *progressbar.ProgressBar }

func (b bar) advance() { _ = b.Add(1) }
func (b bar) close()   { _ = b.Clear() }

type lines struct {
	out   io.Writer
	label string
	total int

	mu   sync.Mutex
	done int
	last time.Time
}

func (l *lines) advance() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.done++
	if time.Since(l.last) >= lineInterval {
		l.last = time.Now()
		_, _ = fmt.Fprintf(l.out, "%d of %d %s done\n", l.done, l.total, l.label)
	}
}

func (*lines) close() {}
