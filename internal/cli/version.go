package cli

import (
	"runtime/debug"
	"slices"
	"strings"
)

// version is set by -ldflags "-X github.com/remfwd/remfwd/internal/cli.version=V".
var version string

// Version returns the version given to the linker, else the one that Go
// recorded from the module or the checkout, else "devel".
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "devel"
}

// VersionAndDPDK is Version for a command that opens ports: it also says
// whether DPDK is built in.
func VersionAndDPDK() string {
	info, ok := debug.ReadBuildInfo()
	if ok && slices.ContainsFunc(info.Settings, func(s debug.BuildSetting) bool {
		return s.Key == "-tags" && slices.Contains(strings.Split(s.Value, ","), "dpdk")
	}) {
		return Version() + " (with DPDK)"
	}
	return Version() + " (without DPDK)"
}
