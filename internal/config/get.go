package config

import (
	"slices"
	"strings"
)

// Get returns the values in force for one key, or for the keys under a prefix
// such as "rem" or "port.wan". The empty prefix gives every bare key, and then
// what the ports set for themselves.
func (c *Config) Get(keyOrPrefix string) ([]Assignment, error) {
	if keyOrPrefix = FoldKey(keyOrPrefix); keyOrPrefix == "" {
		return c.assignments(append(addresses(""), c.overrides()...)), nil
	}
	prefix := strings.TrimSuffix(keyOrPrefix, ".") + "."
	ports := append([]string{""}, c.ports...)
	if rest, ok := strings.CutPrefix(prefix, portPrefix); ok && rest != "" {
		port, _, _ := strings.Cut(rest, ".")
		if err := checkPortName(port); err != nil {
			return nil, err
		}
		if err := c.checkPort(port); err != nil {
			return nil, err
		}
		ports = []string{port}
	}
	matches := slices.DeleteFunc(addresses(ports...), func(at address) bool {
		return !strings.HasPrefix(at.String()+".", prefix)
	})
	if len(matches) == 0 {
		_, err := Lookup(keyOrPrefix)
		return nil, err
	}
	return c.assignments(matches), nil
}

func (c *Config) assignments(keys []address) []Assignment {
	list := make([]Assignment, len(keys))
	for i, at := range keys {
		list[i] = Assignment{at.String(), c.value(at)}
	}
	return list
}

// overrides lists the keys that ports set for themselves.
func (c *Config) overrides() []address {
	return slices.DeleteFunc(addresses(c.ports...), func(at address) bool {
		_, set := c.values[at]
		return !set
	})
}

// addresses lists every key that the ports can have; "" gives the bare keys.
func addresses(ports ...string) (list []address) {
	for _, port := range ports {
		excluded := ProcessWide
		if port == "" {
			excluded = OnePort
		}
		for _, p := range params {
			if p.Scope != excluded {
				list = append(list, address{port, p.Key})
			}
		}
	}
	return list
}

// Overriders returns the ports that set a bare key for themselves.
func (c *Config) Overriders(key string) (ports []string) {
	for _, at := range c.overrides() {
		if at.key == FoldKey(key) {
			ports = append(ports, at.port)
		}
	}
	return ports
}

// ParamsUnder returns the parameters whose keys start with prefix. After
// "port" or "port.NAME." it looks among those that a port can have.
func ParamsUnder(prefix string) ([]Param, error) {
	key := FoldKey(prefix)
	rest, ofPort := strings.CutPrefix(key, portPrefix)
	if ofPort = ofPort || key+"." == portPrefix; ofPort {
		_, key, _ = strings.Cut(rest, ".")
	}
	found := slices.DeleteFunc(slices.Clone(params), func(p Param) bool {
		return !strings.HasPrefix(p.Key, key) || ofPort && p.Scope == ProcessWide
	})
	if len(found) == 0 {
		_, err := Lookup(prefix)
		return nil, err
	}
	return found, nil
}
