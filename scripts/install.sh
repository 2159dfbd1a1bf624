# shellcheck shell=bash
# Installs what the checks need. Sourced by check.sh, which defines skip.

linter_version=2.15.0

missing_packages() {
	local package
	sed 's/#.*//' "$1" | while read -r package; do
		[[ -z $package || $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) == installed* ]] || echo "$package"
	done
}

# install_packages installs those of a list, by default the one for 'make test'.
install_packages() {
	local list=${1:-scripts/packages.txt}
	# Elsewhere the names differ. Each check still says which tool it lacks.
	if ! command -v apt-get >/dev/null; then
		echo "There is no apt-get here; $list lists what the tests use."
		return
	fi
	local missing apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
	missing=$(missing_packages "$list" | xargs)
	[[ -n $missing ]] || return 0
	if ((EUID != 0)); then
		if ! sudo -n true 2>/dev/null; then
			skip "installing packages: no right to; run 'sudo apt-get install $missing'"
			return
		fi
		apt=(sudo -n "${apt[@]}")
	fi
	echo "== install $missing"
	if [[ " $missing " == *" prometheus "* ]] && command -v systemctl >/dev/null; then
		# Debian would start it on every address, now and at each boot. The tests start their own.
		local mask=(systemctl mask prometheus.service)
		((EUID == 0)) || mask=(sudo -n "${mask[@]}")
		echo "== ${mask[*]}"
		if ! "${mask[@]}"; then
			skip "installing packages: prometheus would start as a service"
			return
		fi
	fi
	"${apt[@]}" update || true # one broken source need not stop the install
	# shellcheck disable=SC2086 # a list of names
	"${apt[@]}" install -y --no-install-recommends $missing >/dev/null ||
		skip "installing packages: 'apt-get install $missing' failed; see its message above"
}

# find_linter sets linter to the pinned golangci-lint, building it once if need be.
find_linter() {
	local cache=${XDG_CACHE_HOME:-$HOME/.cache}/remfwd/golangci-lint-$linter_version
	for linter in golangci-lint "$cache/golangci-lint"; do
		[[ $("$linter" version 2>/dev/null) == *"version $linter_version "* ]] && return
	done
	echo "== install golangci-lint $linter_version into $cache"
	GOBIN=$cache CGO_ENABLED=0 go install "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$linter_version"
}
