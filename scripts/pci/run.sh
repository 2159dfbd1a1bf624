#!/usr/bin/env bash
# Runs fwd on two PCI NICs over vfio-pci, in a QEMU guest that has an IOMMU and
# no way out. guest.sh does the work there, and verdict.jq judges what it prints.
set -euo pipefail
cd "$(dirname "$0")/../.."

fail() {
	echo "test-pci: $1" >&2
	exit 1
}
skip() { fail "$1"; } # this test was asked for by name, so nothing may be left out
# shellcheck source=scripts/install.sh
source scripts/install.sh

cache=${XDG_CACHE_HOME:-$HOME/.cache}/remfwd/pci-kernel
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root

# fetch_kernel unpacks Debian's kernel and a few modules into the cache. It installs nothing.
fetch_kernel() {
	[[ -d $cache ]] && return
	local package
	package=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2; exit }') || true
	[[ -n $package ]] || fail "apt knows no linux-image-amd64; on Debian for amd64, run 'apt-get update'"
	echo "== unpack $package into $cache"
	(cd "$work" && apt-get -qq download "$package") || fail "cannot download $package; run 'apt-get update'"
	mkdir -p "$cache.part"
	dpkg-deb --fsys-tarfile "$work"/linux-image-*.deb |
		tar -x -C "$cache.part" --wildcards '*/vmlinuz-*' '*/vfio*.ko*' '*/irqbypass.ko*' '*/e1000e.ko*'
	mv "$cache.part" "$cache"
}

# pack_guest makes the initramfs: busybox, the modules, our commands and their libraries.
pack_guest() {
	local drivers kernel=("$cache"/boot/vmlinuz-*)
	local modules=$root/lib/modules/${kernel[0]##*/vmlinuz-}
	mkdir -p "$root"/{bin,dev,proc,sys,tmp,var/run} "$modules"
	CGO_ENABLED=1 go build -pgo=off -tags dpdk -o "$root/bin/" ./fwd ./ctl
	cp /bin/busybox "$root/bin/"
	cp scripts/pci/guest.sh "$root/init"
	find "$cache" -name '*.ko*' -exec cp -t "$modules" {} +
	drivers=("$(pkg-config --variable=libdir libdpdk)"/dpdk/pmds-*/librte_{bus_pci,bus_vdev,mempool_ring,net_e1000}.so.*.*)
	{
		printf '%s\n' "${drivers[@]}"
		ldd "$root"/bin/{fwd,ctl} "${drivers[@]}" | grep -o '/[^ ]* (' | cut -d' ' -f1
	} | sort -u | xargs cp -L --parents -t "$root"
	(cd "$root" && find . | cpio --quiet -o -H newc -R 0:0) >"$work/initrd"
}

# boot joins four NICs by two hubs: sender - fwd's lan, and fwd's wan - receiver.
boot() {
	local nic nics=()
	for nic in 0 1 2 3; do
		nics+=(-netdev "hubport,id=n$nic,hubid=$((nic / 2))" -device "e1000e,netdev=n$nic,addr=$((nic + 2)),romfile=")
	done
	timeout --foreground 300 qemu-system-x86_64 -nodefaults -display none -no-reboot -accel tcg \
		-M q35,kernel-irqchip=split -cpu max -smp 2 -m 1024 -device intel-iommu,intremap=on "${nics[@]}" \
		-kernel "$cache"/boot/vmlinuz-* -initrd "$work/initrd" -append 'console=ttyS0 quiet panic=-1 intel_iommu=on' \
		-serial stdio -serial "file:$work/results" </dev/null
}

install_packages scripts/pci/packages.txt
fetch_kernel
echo "== build the guest"
pack_guest
echo "== boot"
boot || fail "QEMU failed, or the guest did not power off within 5 minutes; see its output above"
echo "== verdict"
jq -rs -f scripts/pci/verdict.jq "$work/results" | tee "$work/verdict"
! grep -q ^FAIL "$work/verdict" || fail "failed after $SECONDS s"
echo "passed in $SECONDS s"
