#!/usr/bin/env bash
# Tests the Debian package as it is deployed: under systemd, in a QEMU guest.
# This builds the guest and the packages, and lab.sh runs the cases in $CASES.
set -euo pipefail
cd "$(dirname "$0")/../.."

old_release=4bcdcf7 # the one to upgrade from

fail() {
	echo "test-deployed: $1" >&2
	exit 1
}
skip() { fail "$1"; } # this test was asked for by name, so nothing may be left out
# shellcheck source=scripts/install.sh
source scripts/install.sh
# shellcheck source=scripts/deployed/cases.sh
source scripts/deployed/cases.sh

read -ra cases <<<"${CASES:-${all_cases[*]}}"
for name in "${cases[@]}"; do
	[[ " ${all_cases[*]} " == *" $name "* ]] || fail "there is no case '$name'; choose from: ${all_cases[*]}"
done
((EUID == 0)) || fail "installing the guest and making its network need root; run it with sudo"

cache=${XDG_CACHE_HOME:-$HOME/.cache}/remfwd/deployed
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export GOFLAGS="${GOFLAGS:-} -trimpath"
export DPKG_DEB_COMPRESSOR_TYPE=none # the guest is slow to unpack

build_old_package() {
	[[ -f $built_for/$old_release.deb ]] && return
	echo "== build the package of $old_release"
	git cat-file -e "$old_release^{commit}" || fail "this clone lacks $old_release; run 'git fetch --unshallow'"
	git clone -q --shared --no-checkout . "$work/old"
	git -C "$work/old" checkout -q "$old_release"
	"$work/old/packaging/deb.sh" "$work/old/dist"
	mv "$work"/old/dist/*.deb "$built_for/$old_release.deb"
}

install_packages scripts/deployed/packages.txt
# The guest's DPDK must be the one that the packages are built against.
built_for=$cache/$(cat scripts/deployed/{image.sh,agent.service} <(pkg-config --modversion libdpdk) | sha256sum | cut -c-12)
if [[ ! -d $built_for ]]; then
	echo "== install Debian into $built_for"
	scripts/deployed/image.sh "$built_for"
fi
mkdir "$work/packages"
if [[ " ${cases[*]} " == *" upgrade "* ]]; then
	build_old_package
	cp "$built_for/$old_release.deb" "$work/packages/old.deb"
fi
echo "== build the package"
packaging/deb.sh "$work/dist"
mv "$work"/dist/*.deb "$work/packages/new.deb"
tar -C "$work/packages" -cf "$work/packages.tar" .

# The namespaces keep the traffic in, and end QEMU however the test ends.
unshare --net --mount-proc --pid --kill-child scripts/deployed/lab.sh "$built_for" "$work" "${cases[@]}" ||
	fail "failed after $SECONDS s"
echo "passed in $SECONDS s"
