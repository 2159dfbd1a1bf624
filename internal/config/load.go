package config

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/remfwd/remfwd/internal/units"
)

// Load returns the defaults changed by a TOML file, and then by overrides. A
// fault in the file is reported with its path and line.
func Load(path string, overrides ...Assignment) (*Config, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, err
	}
	return parse(path, data, overrides)
}

func parse(path string, data []byte, overrides []Assignment) (*Config, error) {
	c, lines, err := parseFile(path, data)
	if err != nil {
		return nil, err
	}
	c.source.path, c.source.file, c.source.flags = path, c.values, overrides
	for _, override := range overrides {
		delete(lines, FoldKey(override.Key))
	}
	c, err = c.With(overrides...)
	if fault, ok := errors.AsType[*conflict](err); ok {
		if line := fault.lastLine(lines); line > 0 {
			return nil, fmt.Errorf("%s:%d: %w", path, line, err)
		}
	}
	return c, err
}

// parseFile returns a file's values and their lines. It leaves the rules that
// span keys unchecked, as flags may yet meet them.
func parseFile(path string, data []byte) (*Config, map[string]int, error) {
	entries, err := ParseTOML(path, data)
	if err != nil {
		return nil, nil, err
	}
	return fromEntries(path, entries)
}

func fromEntries(path string, entries []Entry) (*Config, map[string]int, error) {
	c := Default()
	lines := map[string]int{}
	for _, e := range entries {
		if err := c.setEntry(e); err != nil {
			return nil, nil, fmt.Errorf("%s:%d: %w", path, e.Line, units.ClipError(err))
		}
		if !e.Empty {
			lines[e.Key] = e.Line
		}
	}
	c.source.warnings = Doubts(path, entries, Keys())
	return c, lines, nil
}

func (c *Config) setEntry(e Entry) error {
	if e.Table != "" {
		return fmt.Errorf("a configuration has no [[...]] tables; write %q in single brackets", e.Table)
	}
	if e.Empty {
		return nil
	}
	if e.Header {
		port := strings.TrimPrefix(e.Key, portPrefix)
		return cmp.Or(checkPortName(port), c.mention(port))
	}
	if p, err := Lookup(e.Key); err == nil && e.Items != nil && !p.list {
		return fmt.Errorf("%s takes one value, not an array; remove the brackets", e.Key)
	}
	return c.set(e.Assignment)
}

// lastLine returns the last line that takes part in c, or 0 if none does.
func (c *conflict) lastLine(lines map[string]int) (last int) {
	for _, key := range c.keys {
		line, overridden := lines[address{c.port, key}.String()]
		if !overridden {
			line = lines[key]
		}
		last = max(last, line)
	}
	return last
}
