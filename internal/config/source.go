package config

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A source is what a Config was loaded from.
type source struct {
	path  string             // empty when there was no file
	file  map[address]string // the file's own values
	flags []Assignment
	// warnings are about the file.
	warnings []string
}

// Path returns the file that c was loaded from, or "".
func (c *Config) Path() string { return c.source.path }

// locate returns where to read a file that a key names. A relative path is from
// the working directory or, if only that finds it, from the configuration file's.
func (c *Config) locate(path string) string {
	if path == "" || filepath.IsAbs(path) || c.source.path == "" {
		return path
	}
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return path
	}
	dir, _ := filepath.Split(c.source.path) // Join would resolve ".." without regard to links
	if _, err := os.Stat(dir + path); errors.Is(err, fs.ErrNotExist) {
		return path
	}
	return dir + path
}

// Reloads reports whether a reload can change the parameter.
func (p Param) Reloads() bool { return p.Live || p.Key == "routes" || p.Key == "route_file" }

// Reload loads c's file again, with the same flags on top. Later changes to c are not kept.
func (c *Config) Reload() (*Config, error) {
	data, err := c.readAgain()
	if err != nil {
		return nil, err
	}
	return parse(c.source.path, data, c.source.flags)
}

func (c *Config) readAgain() ([]byte, error) {
	if c.source.path == "" {
		return nil, errors.New("there is no configuration file to reload or save; start fwd with --config FILE")
	}
	// A pipe would read as empty the second time, and so reset every key.
	if info, err := os.Stat(c.source.path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file, and cannot be read twice; start fwd with --config FILE", c.source.path)
	}
	return readFile(c.source.path)
}

// A Difference is a key that has another value in force in a second Config.
type Difference struct{ Key, Old, New string }

// Diff lists the bare keys, and the keys that ports set for themselves, that differ in next.
func (c *Config) Diff(next *Config) (list []Difference) {
	ports := slices.Concat([]string{""}, c.ports, next.ports)
	slices.Sort(ports)
	for _, at := range addresses(slices.Compact(ports)...) {
		_, was := c.values[at]
		_, is := next.values[at]
		if old, now := c.value(at), next.value(at); old != now && (at.port == "" || was || is) {
			list = append(list, Difference{at.String(), old, now})
		}
	}
	return list
}

// A Draft is a configuration file with new values, which has not been written yet.
type Draft struct {
	Text    []byte
	Config  *Config      // what loading Text gives
	Written []Difference // against the file as it is; Old is empty for a new key, and New for a removed one
	// Outdated are the flags that Text contradicts. Config's reloads leave them out.
	Outdated []Assignment
}

// Draft returns c's file with c's values for the keys that a reload can change.
// All else in the file stays as it is, byte for byte.
func (c *Config) Draft() (*Draft, error) {
	data, err := c.readAgain()
	if err != nil {
		return nil, err
	}
	return c.draft(data)
}

func (c *Config) draft(data []byte) (*Draft, error) {
	path := c.source.path
	if err := c.checkUnedited(data); err != nil {
		return nil, fmt.Errorf("%s was edited after it was loaded (%w); undo the edit, or run 'ctl reload' and make your changes again", path, err)
	}
	doc, d := openDocument(data), new(Draft)
	for _, at := range addresses(append([]string{""}, c.ports...)...) {
		p, _ := find(at.key)
		value, set := c.values[at]
		old, inFile := c.source.file[at]
		var err error
		switch {
		case !p.Reloads(), !set && !inFile, set && value == old && (inFile || at.port == ""):
			continue
		case set:
			err = doc.set(at, value)
		default:
			err = doc.remove(at)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w; change it there by hand, and run 'ctl reload'", path, at, err)
		}
		d.Written = append(d.Written, Difference{at.String(), old, value})
	}
	var flags []Assignment
	for _, flag := range c.source.flags {
		at, p, _ := resolve(flag.Key) // it was loaded, so it is valid
		value, _ := p.canonical(flag.Value)
		if now, set := c.values[at]; p.Reloads() && (!set || value != now) {
			d.Outdated = append(d.Outdated, flag)
		} else {
			flags = append(flags, flag)
		}
	}
	var err error
	if d.Text = doc.bytes(); len(d.Text) > maxFileSize {
		return nil, fmt.Errorf("%s would be larger than 1 MiB; move routes to a route_file", path)
	}
	d.Config, err = parse(path, d.Text, flags)
	return d, err
}

// checkUnedited lets comments and spelling change, since a draft keeps them.
func (c *Config) checkUnedited(data []byte) error {
	now, _, err := parseFile(c.source.path, data)
	if err != nil {
		return err
	}
	either := maps.Clone(now.values)
	maps.Copy(either, c.source.file)
	var keys []string
	for at := range either {
		old, was := c.source.file[at]
		if value, is := now.values[at]; was != is || old != value {
			keys = append(keys, at.String())
		}
	}
	if len(keys) == 0 {
		return nil
	}
	slices.Sort(keys)
	return errors.New(strings.Join(keys, ", "))
}
