package uml

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/units"
)

// A Charge is what CAKE's shaper counted for a small and a large packet.
type Charge struct{ Small, Large units.Bytes }

var adjustedSizes = regexp.MustCompile(`overhead-adjusted size: +(\d+) / +(\d+)`)

// CAKECharges sends IP packets of two lengths through CAKE, under each of the overheads.
func CAKECharges(ctx context.Context, in *lab.Namespace, small, large units.Bytes, overheads []string) (charges []Charge, err error) {
	const headers = 28 // of IP and ICMP
	commands := []string{"modprobe -d /run sch_cake", "ip link set lo up"}
	for _, keywords := range overheads {
		commands = append(commands, "tc qdisc add dev lo root cake bandwidth 100mbit "+keywords,
			fmt.Sprintf("for size in %d %d; do ping -n -c 1 -s $size 127.0.0.1; done", small-headers, large-headers),
			"tc -s qdisc show dev lo", "tc qdisc del dev lo root")
	}
	guest, err := boot(ctx, in, nil, commands...)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, guest.Close()) }()
	output, err := guest.output()
	for _, match := range adjustedSizes.FindAllStringSubmatch(string(output), -1) {
		least, _ := strconv.Atoi(match[1]) // the pattern admits only digits
		most, _ := strconv.Atoi(match[2])
		charges = append(charges, Charge{units.Bytes(least), units.Bytes(most)})
	}
	if err == nil && len(charges) != len(overheads) {
		err = fmt.Errorf("tc reported %d sizes for %d overheads: %s", len(charges), len(overheads), output)
	}
	return charges, err
}
