#!/bin/sh
# Fails if a program that builds against the given commit might not build against this tree.
set -eu
released=$1
module=$(go list -m)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if ! git archive --output "$work/released.tar" "$released"; then
	echo "compatible: the released commit $released is not here; fetch it with 'git fetch --unshallow'" >&2
	exit 1
fi
mkdir "$work/released"
# Nobody imports the tests' packages.
tar -x -f "$work/released.tar" -C "$work/released" --exclude tests
go build -C tools -o "$work/apidiff" golang.org/x/exp/cmd/apidiff

# It names each internal package that it skips, which matters only if it fails.
apidiff() { "$work/apidiff" -m "$@" "$module" 2>"$work/log" || { cat "$work/log" >&2; exit 1; }; }

(cd "$work/released" && GOFLAGS="$(go env GOFLAGS) -buildvcs=false" apidiff -w ../released.api)
apidiff -incompatible "$work/released.api" >"$work/breaks"
if [ -s "$work/breaks" ]; then
	echo "compatible: these changes break programs written against $released; add beside the old API instead:" >&2
	cat "$work/breaks" >&2
	exit 1
fi
