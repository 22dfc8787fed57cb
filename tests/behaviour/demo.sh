#!/bin/sh
# Publishes a service, calls it from another process, kills it and sees its name go. Fails if any step goes otherwise.
#
#   demo.sh DIR [DEVICE]
#
# DIR holds the built programs under their source paths. Without DEVICE, a private embedded driver is used.
set -eu
programs=${1:?usage: demo.sh DIR [DEVICE]}
PATH=$programs/cmd:$programs/examples/hello:$PATH
work=$(mktemp -d)
BINDER_DEVICE=${2:-unix:$work/binder}
export BINDER_DEVICE
unset BINDER_API
running=
trap 'kill $running 2>/dev/null || true; rm -rf "$work"' EXIT
trap 'exit 1' INT TERM

fail() {
	echo "demo: $*" >&2
	cat "$work"/*.log >&2
	exit 1
}

# logged NAME TEXT waits until a started program has printed TEXT, and shows that line.
logged() {
	for _ in $(seq 1200); do
		grep "$2" "$work/$1.log" && return
		sleep 0.1
	done
	fail "$1 never printed '$2'"
}

# start NAME TEXT runs a program in the background until the demo ends, and waits for TEXT.
start() {
	printf '\n$ %s &\n' "$1"
	: >"$work/$1.log"
	"$1" >>"$work/$1.log" 2>&1 &
	running="$! $running"
	logged "$1" "$2"
}

# expect TEXT COMMAND... runs a command, whose output must contain TEXT.
expect() {
	text=$1
	shift
	printf '\n$ %s\n' "$*"
	"$@" 2>&1 | tee "$work/output"
	grep -qF "$text" "$work/output" || fail "expected '$text'"
}

echo "\$ export BINDER_DEVICE=$BINDER_DEVICE"
start servicemanager 'msg=serving'
start server 'registered hello'
server=$!
expect 'hello: [android.os.IHelloService]' svcctl list
expect 42 client 42
expect 42 client

printf '\n$ kill -9 %s  # the server\n' "$server"
kill -9 "$server"
running=${running#"$server "}
logged servicemanager 'service died'
expect 'Service hello: not found' svcctl check hello
expect 'Found 1 services' svcctl list
