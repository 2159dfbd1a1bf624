// Package libreqos reads the two files in which LibreQoS describes an ISP's network:
// ShapedDevices.csv and network.json.
//
// What leaves a subscriber's addresses or rates in doubt is an error. What has one safe
// reading is a warning, so that one untidy row does not hold back all the others.
package libreqos

import (
	"github.com/remfwd/remfwd/internal/subscriber"
)

// The most that the files may hold.
const (
	MaxRows      = 4_000_000 // lines of the subscriber file that hold a device, and so subscribers
	MaxPrefixes  = 16_000_000
	MaxNodes     = 100_000
	MaxFileBytes = 1 << 30
	MaxNameBytes = 1000 // of an ID, a name or a MAC
)

// Load reads the files, and returns the network that follows old. Either path may be
// empty, and old may be nil. The error is of type Problems; warnings come with it too.
func Load(subscriberFile, networkFile string, old *subscriber.Network) (next *subscriber.Network, warnings []Problem, err error) {
	return load(open(subscriberFile), open(networkFile), old)
}

// load takes nil for a file that was not named.
func load(devices, network *file, old *subscriber.Network) (next *subscriber.Network, warnings []Problem, err error) {
	if old == nil {
		old = subscriber.Empty()
	}
	nodes := newTree()
	if network != nil {
		nodes.read(network)
	}
	var list []subscriber.Subscriber
	if devices != nil && !devices.failed() {
		list = readSubscribers(devices, nodes)
		checkCount(devices, old.Count(), len(list))
	}
	var errs Problems
	for _, f := range []*file{network, devices} {
		if f != nil {
			warnings = append(warnings, f.list(&f.warnings, "warnings")...)
			errs = append(errs, f.list(&f.errors, "errors")...)
		}
	}
	if errs != nil {
		return nil, warnings, errs
	}
	return old.Next(nodes.nodes, list), warnings, nil
}

// checkCount looks for an export that ended early at the end of a line.
func checkCount(f *file, before, now int) {
	switch {
	case f.failed():
	case now == 0 && before > 0:
		f.errorf(wholeFile, "has no subscribers, and %d are loaded; export it again, or keep one row to remove the rest", before)
	case now == 0:
		f.warnf(wholeFile, "has no subscribers, so every address is unknown; a reload refuses such a file once some are loaded")
	case now < before-now:
		f.warnf(wholeFile, "has only %d of the %d subscribers there were; if it was cut short, export it again", now, before)
	}
}
