#!/usr/bin/env bash
# Runs every fuzz target for a time: scripts/fuzz.sh [TIME [GO_TEST_ARGS...]].
# A failing input is saved under the package's testdata, where it becomes a test.
set -uo pipefail
cd "$(dirname "$0")/.." || exit

time=${1:-2m} status=0 tags=
shift
pkg-config --exists libdpdk 2>/dev/null && tags=dpdk
while IFS=: read -r file target; do
	echo "== $(dirname "$file") $target"
	go test -tags "$tags" -run '^$' -fuzz "^$target\$" -fuzztime "$time" -fuzzminimizetime 2s "$@" "$(dirname "$file")" |
		tail -n 12 || status=1
done < <(grep -rEo --include '*_test.go' '^func Fuzz\w+' . | sed 's/func //' | sort)
exit $status
