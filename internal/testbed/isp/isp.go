// Package isp makes up ISPs of any size, as LibreQoS's two files.
package isp

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/remfwd/remfwd/internal/units"
)

// An ISP has sites, towers under the sites, and subscribers dealt to the towers in turn.
// Subscribers are numbered from 0, and a first load gives number i the Index i+1.
type ISP struct {
	Subscribers int
	// Towers is 0 for a flat network. Each ten of them have a site.
	Towers int
	// TowerRate and SiteRate hold in both directions; 0 is the parent's.
	TowerRate, SiteRate units.Rate
	// Plan is everyone's rate in both directions, 100 Mbit/s unless set. A tenth is guaranteed.
	Plan units.Rate
}

const towersPerSite = 10

// ID returns a subscriber's circuit ID.
func ID(i int) string { return "c" + strconv.Itoa(i) }

// IPv4 returns a subscriber's address, counting up from 100.64.0.0.
func IPv4(i int) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, 100<<24|64<<16+uint32(i))))
}

// IPv6 returns a subscriber's /56, counting up from 2001:db8::.
func IPv6(i int) netip.Prefix {
	var octets [16]byte
	binary.BigEndian.PutUint64(octets[:], 0x2001_0db8<<32|uint64(i)<<8)
	return netip.PrefixFrom(netip.AddrFrom16(octets), 56)
}

// Tower returns the name of a subscriber's node, or nothing in a flat network.
func (n ISP) Tower(i int) string {
	if n.Towers == 0 {
		return ""
	}
	return "Tower " + strconv.Itoa(i%n.Towers)
}

func mbps(rate units.Rate) json.Number {
	return json.Number(strconv.FormatFloat(float64(rate)/float64(units.Mbit), 'f', -1, 64))
}

// ShapedDevices returns the subscriber file.
func (n ISP) ShapedDevices() []byte {
	plan := cmp.Or(n.Plan, 100*units.Mbit)
	rates := fmt.Sprintf("%[1]s,%[1]s,%[2]s,%[2]s", mbps(max(plan/10, units.MinRate)), mbps(plan))
	out := bytes.NewBufferString("Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,MAC,IPv4,IPv6," +
		"Download Min Mbps,Upload Min Mbps,Download Max Mbps,Upload Max Mbps,Comment\n")
	for i := range n.Subscribers {
		fmt.Fprintf(out, "%s,\"%d Mill Lane, Exampleton\",d%d,Router %d,%s,02:00:00:%02x:%02x:%02x,%v,%v,%s,\n",
			ID(i), i, i, i, n.Tower(i), byte(i>>16), byte(i>>8), byte(i), IPv4(i), IPv6(i), rates)
	}
	return out.Bytes()
}

type node struct {
	Download json.Number     `json:"downloadBandwidthMbps"`
	Upload   json.Number     `json:"uploadBandwidthMbps"`
	Children map[string]node `json:"children,omitempty"`
}

// Write saves both files in a new temporary folder, and returns their paths.
func (n ISP) Write(tb testing.TB) (subscriberFile, networkFile string) {
	tb.Helper()
	sites := map[string]node{}
	for i := range n.Towers {
		site := "Site " + strconv.Itoa(i/towersPerSite)
		if i%towersPerSite == 0 {
			sites[site] = node{mbps(n.SiteRate), mbps(n.SiteRate), map[string]node{}}
		}
		sites[site].Children[n.Tower(i)] = node{Download: mbps(n.TowerRate), Upload: mbps(n.TowerRate)}
	}
	network, err := json.MarshalIndent(sites, "", "  ")
	if err != nil {
		tb.Fatal(err)
	}
	dir := tb.TempDir()
	subscriberFile, networkFile = filepath.Join(dir, "ShapedDevices.csv"), filepath.Join(dir, "network.json")
	for path, data := range map[string][]byte{subscriberFile: n.ShapedDevices(), networkFile: network} {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return subscriberFile, networkFile
}
