#!/usr/bin/env bash
# Prints the checkout's version: from its last tag, else from the commit's time
# and hash as Go would write them, with +dirty if anything is not committed.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ ! -e .git ]]; then
	echo devel
	exit
fi
version=$(git describe --tags --match 'v[0-9]*' 2>/dev/null ||
	TZ=UTC git log -1 --abbrev=12 --date=format-local:%Y%m%d%H%M%S --format=v0.0.0-%cd-%h)
[[ -z $(git status --porcelain) ]] || version+=+dirty
echo "$version"
