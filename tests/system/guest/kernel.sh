#!/usr/bin/env bash
# Builds a kernel with binderfs, which Debian's own kernels lack.
#
#   kernel.sh OUTPUT
set -euo pipefail
here=$(dirname "$(realpath "$0")")
output=$(realpath -m "${1:?usage: kernel.sh OUTPUT}")
. "$here/common.sh"

need bc bison flex gcc libc6-dev libelf-dev make xz-utils
cd "$work"
apt-get download linux-source-6.12
dpkg-deb --fsys-tarfile linux-source-*.deb | tar -xO ./usr/src/linux-source-6.12.tar.xz | tar -xJ --strip-components=1

make -s tinyconfig
scripts/kconfig/merge_config.sh -m .config "$here/kernel.config" >/dev/null
make -s olddefconfig
# Kconfig silently drops an option whose dependencies are not met.
if grep '^CONFIG_' "$here/kernel.config" | grep -vxFf .config; then
  echo "kernel.sh: the options above did not take effect: add what they depend on to kernel.config" >&2
  exit 1
fi
make -s -j "$(nproc)" bzImage
install -D -m 644 arch/x86/boot/bzImage "$output.new"
mv "$output.new" "$output"
