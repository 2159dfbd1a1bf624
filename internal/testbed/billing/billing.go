// Package billing writes LibreQoS's two files, for given nodes and subscribers or for
// a made-up ISP. It shares no code with their readers.
package billing

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"

	"github.com/remfwd/remfwd/internal/units"
)

// Rates are towards the subscriber, and from it.
type Rates struct{ Down, Up units.Rate }

// A Node is a site or a tower.
type Node struct {
	Rates
	Children Nodes
}

// Nodes are siblings, by name.
type Nodes map[string]Node

// MarshalJSON writes a node of network.json.
func (n Node) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Down     json.Number `json:"downloadBandwidthMbps"`
		Up       json.Number `json:"uploadBandwidthMbps"`
		Children Nodes       `json:"children,omitempty"`
	}{json.Number(megabits(n.Down)), json.Number(megabits(n.Up)), n.Children})
}

// A Subscriber is one row.
type Subscriber struct {
	ID, Node string
	Name     string           // optional
	MAC      net.HardwareAddr // optional
	IPv4     netip.Addr
	IPv6     netip.Prefix // optional
	Min, Max Rates
	FIFO     bool
}

// Files are the paths of ShapedDevices.csv and network.json.
type Files struct{ Subscribers, Network string }

// In names the files in a directory.
func In(dir string) Files {
	return Files{filepath.Join(dir, "ShapedDevices.csv"), filepath.Join(dir, "network.json")}
}

// Settings returns the KEY=VALUE that have fwd shape what leaves by two ports.
func (f Files) Settings(downloadPort, uploadPort string) []string {
	return []string{"subscriber_file=" + f.Subscribers, "network_file=" + f.Network,
		"port." + downloadPort + ".direction=download", "port." + uploadPort + ".direction=upload"}
}

// Write replaces both files.
func (f Files) Write(tree Nodes, subscribers iter.Seq[Subscriber]) error {
	if tree == nil {
		tree = Nodes{}
	}
	text, err := json.MarshalIndent(tree, "", "  ")
	if err != nil {
		return err
	}
	if err := os.WriteFile(f.Network, text, 0o600); err != nil {
		return err
	}
	file, err := os.Create(f.Subscribers)
	if err != nil {
		return err
	}
	return errors.Join(WriteSubscribers(file, subscribers), file.Close())
}

// WriteSubscribers writes the text of ShapedDevices.csv.
func WriteSubscribers(w io.Writer, subscribers iter.Seq[Subscriber]) error {
	rows := csv.NewWriter(bufio.NewWriterSize(w, 1<<16))
	_ = rows.Write(header) // Error reports any failure
	for s := range subscribers {
		_ = rows.Write(s.row())
	}
	rows.Flush()
	return rows.Error()
}

var header = []string{"Circuit ID", "Circuit Name", "Device ID", "Device Name", "Parent Node", "MAC", "IPv4", "IPv6",
	"Download Min Mbps", "Upload Min Mbps", "Download Max Mbps", "Upload Max Mbps", "Comment", "sqm"}

func (s Subscriber) row() []string {
	var ipv6, sqm string
	if s.IPv6.IsValid() {
		ipv6 = s.IPv6.String()
	}
	if s.FIFO {
		sqm = "none"
	}
	return []string{s.ID, cmp.Or(s.Name, "Household "+s.ID), "d" + s.ID, "Router " + s.ID, s.Node, s.MAC.String(), s.IPv4.String(), ipv6,
		megabits(s.Min.Down), megabits(s.Min.Up), megabits(s.Max.Down), megabits(s.Max.Up), "", sqm}
}

func megabits(r units.Rate) string {
	return strconv.FormatFloat(float64(r)/float64(units.Mbit), 'f', -1, 64)
}
