package lab

import (
	"regexp"

	"github.com/safchain/ethtool"
)

var offloadFeature = regexp.MustCompile(`checksum|segmentation|scatter-gather|gso|gro|lro`)

func disableOffloads(iface string) error {
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return err
	}
	defer tool.Close()
	features, err := tool.Features(iface)
	if err != nil {
		return err
	}
	off := map[string]bool{}
	for name, on := range features {
		if on && offloadFeature.MatchString(name) {
			off[name] = false
		}
	}
	return tool.Change(iface, off)
}
