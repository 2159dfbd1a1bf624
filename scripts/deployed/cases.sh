# shellcheck shell=bash
# The cases of 'make test-deployed', in the words of lab.sh. Each can run alone.

# shellcheck disable=SC2034 # for run.sh
all_cases=(upgrade kernel watchdog unplug bond e1000e unplug_dpdk virtio vmxnet3 uio)

config=/etc/remfwd/fwd.toml

install_package() { guest "dpkg --force-confold -i /root/$1.deb" >/dev/null; }
service() { guest "systemctl show --value -p $1 remfwd"; }
running() { [[ $(service SubState) == running ]]; }
replaced() { [[ $(service MainPID) != "$1" ]] && running; }
# logged looks for a pattern in what the service's process $1, or systemd about it, has logged.
logged() { guest "journalctl -b -o cat _PID=$1 + UNIT=remfwd.service | grep -m 1 -E '$2'"; }

# configure LAN WAN CORES edits the packaged file, as a user would.
configure() {
	guest "sed -i '/^cores/,\$d' $config
		printf '%s\n' 'cores = \"$3\"' 'rate = \"10mbit\"' \
			'[port.lan]' 'device = \"$1\"' '[port.wan]' 'device = \"$2\"' >>$config"
}

# deploy NAME LAN WAN CORES SETUP installs and enables the service, and reboots,
# unless the guest already runs so. SETUP is a script that prepares the devices.
deploy() {
	[[ $(guest 'cat /run/deployed 2>/dev/null || true') == "$1" ]] && running && return
	guest 'test -e /root/installed' || install_package new
	configure "$2" "$3" "$4"
	guest "touch /root/installed
		rm -rf /etc/systemd/network/bond* /etc/systemd/system/remfwd.service.d
		: >/etc/dpdk/interfaces; : >/etc/dpdk/dpdk.conf
		${5:-}
		systemctl -q enable remfwd"
	reboot_guest
	claim "the service starts by itself after a reboot" eventually running
	claim "TCP crosses intact, both ways" tcp_crosses
	guest "echo $1 >/run/deployed"
}

deploy_kernel() {
	cable e1000e-{lan,wan}
	deploy kernel "$(interface e1000e-lan)" "$(interface e1000e-wan)" 1
}

# deploy_dpdk MODEL DRIVER CORES [SETUP] leaves the binding to Debian's dpdk.service.
deploy_dpdk() {
	local lan wan
	lan=$(pci "$1-lan") wan=$(pci "$1-wan")
	cable "$1"-{lan,wan}
	deploy "$1-$2" "dpdk:$lan" "dpdk:$wan" "$3" "printf 'pci %s $2\n' $lan $wan >/etc/dpdk/interfaces
		echo NR_2M_PAGES=256 >/etc/dpdk/dpdk.conf
		${4:-}"
}

case_upgrade() {
	local lan wan pid sum
	lan=$(interface e1000e-lan) wan=$(interface e1000e-wan)
	cable e1000e-{lan,wan}
	if guest 'test -e /root/installed'; then
		guest 'dpkg --purge remfwd; rm /root/installed; : >/etc/dpdk/interfaces' >/dev/null
		reboot_guest
	fi
	install_package old
	configure "$lan" "$wan" 1
	guest "ip link set $lan up; ip link set $wan up; systemctl -q enable --now remfwd
		ctl set limit 70ms; ctl save" >/dev/null
	claim "the old release passes TCP" tcp_crosses
	pid=$(service MainPID) sum=$(guest "sha256sum $config")
	# With no option, and no terminal, dpkg fails if it has to ask about the file.
	claim "the upgrade asks nothing" guest 'dpkg -i /root/new.deb >/dev/null && touch /root/installed'
	claim "the user's file is kept" test "$(guest "sha256sum $config")" = "$sum"
	claim "the old fwd goes on" test "$(service MainPID)" = "$pid"
	claim "the new ctl reads it, and TCP crosses" tcp_crosses
	guest systemctl restart remfwd
	claim "a restart runs the new fwd" guest "cmp /usr/bin/fwd /proc/$(service MainPID)/exe"
	claim "with the saved setting" guest 'ctl get limit | grep -q 70ms'
	claim "TCP crosses" tcp_crosses
	claim "a reload succeeds" guest systemctl reload remfwd
}

# Nothing in the guest configures these interfaces, so they boot down.
case_kernel() {
	deploy_kernel
	claim "the unit's device groups exist, though no NIC has loaded their modules" \
		guest 'grep -qw vfio /proc/devices && grep -qw infiniband_verbs /proc/devices'
}

# The freezer stops the one thread that is pinned to the worker's core.
case_watchdog() {
	deploy_kernel
	local pid
	pid=$(service MainPID)
	guest "cd /sys/fs/cgroup/system.slice/remfwd.service
		mkdir stalled; echo threaded >stalled/cgroup.type; echo 1 >stalled/cgroup.freeze
		grep -lP '^Cpus_allowed_list:\t1\$' /proc/$pid/task/*/status | cut -d/ -f5 >stalled/cgroup.threads"
	claim "systemd's watchdog acts on a stalled worker" eventually logged "$pid" 'Watchdog timeout'
	claim "fwd had said why" eventually logged "$pid" 'not feeding.*worker'
	claim "the service is restarted" eventually replaced "$pid"
	claim "TCP crosses again" tcp_crosses
}

# replug NIC PATTERN [SETUP] pulls a NIC from under fwd, which must log the pattern, and puts it back.
replug() {
	local pid
	pid=$(service MainPID)
	unplug "$1"
	claim "the guest lets go of the NIC" eventually unplugged "$1"
	claim "fwd exits" eventually guest "test ! -e /proc/$pid"
	claim "and names the port or its device" eventually logged "$pid" "$2"
	plug "$1"
	eventually guest "test -e /sys/bus/pci/devices/$(pci "$1")/net"
	guest "${3:-true}"
	claim "the service is back once the NIC is" eventually replaced "$pid"
	claim "TCP crosses again" tcp_crosses
}

case_unplug() {
	deploy_kernel
	replug e1000e-wan "^fwd: .*(wan|$(interface e1000e-wan))"
}

case_bond() {
	cable virtio-lan e1000e-{lan,wan}
	deploy bond bond0 "$(interface e1000e-wan)" 1 "cd /etc/systemd/network
		printf '%s\n' [NetDev] Name=bond0 Kind=bond [Bond] Mode=active-backup MIIMonitorSec=100ms >bond.netdev
		printf '%s\n' [Match] Name=bond0 [Network] LinkLocalAddressing=no >bond.network
		printf '%s\n' [Match] 'Name=$(interface virtio-lan) $(interface e1000e-lan)' [Network] Bond=bond0 >bond-slaves.network
		systemctl -q enable systemd-networkd"
	local active=virtio-lan standby=e1000e-lan
	[[ $(guest cat /sys/class/net/bond0/bonding/active_slave) == "$(interface $active)" ]] || active=e1000e-lan standby=virtio-lan
	cable $standby e1000e-wan
	monitor set_link "{\"name\": \"$active\", \"up\": false}"
	claim "TCP crosses after the bond fails over" tcp_crosses
	monitor set_link "{\"name\": \"$active\", \"up\": true}"
}

case_e1000e() { deploy_dpdk e1000e vfio-pci 1; }

case_unplug_dpdk() {
	deploy_dpdk e1000e vfio-pci 1
	replug e1000e-wan "^fwd: .*(wan|$(pci e1000e-wan))" 'systemctl restart dpdk'
}

# Four queue pairs, no RSS, and two workers.
case_virtio() { deploy_dpdk virtio vfio-pci 1,2; }

case_vmxnet3() { deploy_dpdk vmxnet3 vfio-pci 1; }

case_uio() {
	deploy_dpdk e1000e uio_pci_generic 1 'install -Dm644 -t /etc/systemd/system/remfwd.service.d /usr/share/remfwd/uio.conf'
}
