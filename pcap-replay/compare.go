package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/term"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/replay"
)

// algorithms returns the names in --aqm, or one empty name without it.
func (o *options) algorithms() []string {
	names := strings.Split(strings.ToLower(o.config.AQM), ",")
	for i, name := range names {
		names[i] = strings.TrimSpace(name)
	}
	return names
}

func (o *options) checkComparison() error {
	names := o.algorithms()
	switch {
	case o.config.AQM != "" && slices.Contains(names, ""):
		return fmt.Errorf("--aqm %q has an empty name; give a list such as rem,red", o.config.AQM)
	case len(names) == 1:
		return nil
	case len(slices.Compact(slices.Sorted(slices.Values(names)))) < len(names):
		return fmt.Errorf("--aqm %q repeats a name; give each once", o.config.AQM)
	case o.output != "":
		return errors.New("-o holds the packets of one AQM; name one in --aqm, or leave out -o")
	case o.realtime:
		return errors.New("--realtime steers one queue; name one AQM, and change it with 'ctl set aqm'")
	case o.pace.Loops == replay.Endless:
		return errors.New("--loop 0 would stop each AQM at a different packet; give a count of loops")
	}
	return nil
}

// loadConfigs returns a configuration for each AQM. They differ in nothing else.
func (o *options) loadConfigs() (configs []*config.Config, err error) {
	for _, name := range o.algorithms() {
		one := *o
		one.config.AQM = name
		c, err := one.loadConfig()
		if err != nil {
			return nil, err
		}
		configs = append(configs, c)
	}
	return configs, nil
}

func playAll(ctx context.Context, runs []*replay.Replay) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, run := range runs {
		group.Go(func() error { return run.Run(ctx) })
	}
	return group.Wait()
}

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
