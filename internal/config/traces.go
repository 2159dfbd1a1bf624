package config

import "github.com/remfwd/remfwd/internal/ratetrace"

const traceKey = "rate_trace"

// loadTraces reads the rate traces that have been named since it last ran, and forgets those that no key names.
func (c *Config) loadTraces() error {
	named := map[string]*ratetrace.Trace{}
	for _, port := range append([]string{""}, c.ports...) {
		path := c.values[address{port, traceKey}]
		if path == "" || named[path] != nil {
			continue
		}
		trace := c.traces[path]
		if trace == nil {
			var err error
			if trace, err = ratetrace.Load(c.locate(path)); err != nil {
				return &conflict{port, []string{traceKey}, traceKey + ": " + err.Error()}
			}
		}
		named[path] = trace
	}
	c.traces = named
	return nil
}

// Traces returns the paths of the rate traces in use.
func (c *Config) Traces() (paths []string) {
	for _, trace := range c.traces {
		paths = append(paths, trace.Name)
	}
	return paths
}
