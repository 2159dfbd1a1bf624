#!/bin/busybox sh
# shellcheck shell=dash
# The guest's init. The kernel's TCP sends a file from one NIC, through fwd on two
# more, to a fourth. Results leave by the second serial port, as JSON.
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
trap 'poweroff -f' EXIT
set -e

lan=0000:00:03.0 wan=0000:00:04.0
result() { echo "{\"$1\": ${2:-null}}" >/dev/ttyS1; }
forwarder() { fwd lan=dpdk:$lan wan=dpdk:$wan --cores 1 --aqm rem --rate 2mbit --json "$@"; }
receiver() { nsenter -n -t "$namespace" "$@"; }
interface() { ls "/sys/bus/pci/devices/$1/net"; }

check() {
	local status=0 report
	report=$(forwarder --check) || status=$?
	result "$1" "{\"status\": $status, \"report\": ${report:-null}}"
	echo "-- fwd --check, $1"
	forwarder --check --json=false || true
}

# await retries a command for half a minute.
await() {
	for _ in $(seq 60); do
		"$@" >/dev/null 2>&1 && return
		sleep 0.5
	done
	echo "gave up on: $*"
	return 1
}

depmod
modprobe e1000e
check unbound

modprobe vfio_iommu_type1
modprobe vfio-pci
for nic in $lan $wan; do
	echo vfio-pci >"/sys/bus/pci/devices/$nic/driver_override"
	echo "$nic" >"/sys/bus/pci/devices/$nic/driver/unbind"
	echo "$nic" >/sys/bus/pci/drivers_probe
done
echo 128 >/proc/sys/vm/nr_hugepages
check bound

# The receiver has a namespace of its own, or the kernel would take a short cut.
near=$(interface 0000:00:02.0) far=$(interface 0000:00:05.0)
unshare -n sh -c 'touch /tmp/unshared; exec sleep 1000' &
namespace=$!
await test -e /tmp/unshared
ip link set "$far" netns $namespace
ip address add 198.18.0.1/24 dev "$near"
ip link set "$near" up
receiver ip address add 198.18.0.2/24 dev "$far"
receiver ip link set "$far" up
echo 1 >/proc/sys/net/ipv4/tcp_ecn
echo reno >/proc/sys/net/ipv4/tcp_congestion_control

forwarder >/tmp/stats &
running=$!
await ping -c 1 -W 1 198.18.0.2
result before "$(ctl stats --json)"

head -c 2000000 /dev/urandom >/tmp/sent
receiver nc -l -p 5001 -e sh -c 'cat >/tmp/received' &
listening=$!
await receiver grep -q ':1389 ' /proc/net/tcp /proc/net/tcp6
timeout 60 nc 198.18.0.2 5001 </tmp/sent
wait $listening
cmp /tmp/sent /tmp/received && result intact true

ctl set rem.gamma 0.001
ping -c 2 198.18.0.2 && result ping_after_set true
kill "$(pidof fwd)"
wait $running && result clean_exit true
result stats "$(cat /tmp/stats)"
# shellcheck disable=SC2016 # for awk
result receiver_ce "$(receiver awk '/^IpExt/ { if (at) print $at; for (i = 1; i <= NF; i++) if ($i == "InCEPkts") at = i }' /proc/net/netstat)"
