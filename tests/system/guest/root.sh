#!/usr/bin/env bash
# Builds a small Debian with systemd, as a tar archive.
# It is the release that this machine runs, from the mirror that this machine's apt uses.
#
#   root.sh OUTPUT
set -euo pipefail
here=$(dirname "$(realpath "$0")")
output=$(realpath -m "${1:?usage: root.sh OUTPUT}")
. "$here/common.sh"

need mmdebstrap uidmap
suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
# shellcheck disable=SC2016 # apt expands $(REPO_URI)
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Identifier: Packages' 'Origin: Debian' "Codename: $suite" | sed -n 1p)
: "${mirror:?apt knows no Debian mirror for $suite: run apt-get update}"

# shellcheck disable=SC2016 # mmdebstrap sets $1
mmdebstrap --variant=essential --architectures=amd64 \
  --hook-dir=/usr/share/mmdebstrap/hooks/merged-usr \
  --include=systemd,systemd-sysv,udev,dbus,polkitd,kmod \
  --dpkgopt='path-exclude=/usr/share/doc/*' \
  --dpkgopt='path-exclude=/usr/share/info/*' \
  --dpkgopt='path-exclude=/usr/share/locale/*' \
  --dpkgopt='path-exclude=/usr/lib/*/gconv/*' \
  --customize-hook='rm -rf "$1"/usr/lib/udev/hwdb.*' \
  "$suite" "$work/root.tar" "$mirror"
install -D -m 644 "$work/root.tar" "$output.new"
mv "$output.new" "$output"
