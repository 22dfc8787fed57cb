#!/bin/sh
# Lays out the manuals and shell completions as they are installed under /usr/share.
#
#   packaging/docs.sh DIR
set -eu
share=${1:?usage: packaging/docs.sh DIR}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

CGO_ENABLED=0 go run -trimpath ./internal/svcctl/gendocs "$work"
for page in packaging/man/* "$work"/man/*; do
	dir=$share/man/man${page##*.}
	mkdir -p "$dir"
	gzip -9n <"$page" >"$dir/${page##*/}.gz"
done
install -D -m 644 "$work/completions/svcctl.bash" "$share/bash-completion/completions/svcctl"
install -D -m 644 "$work/completions/svcctl.zsh" "$share/zsh/vendor-completions/_svcctl"
install -D -m 644 "$work/completions/svcctl.fish" "$share/fish/vendor_completions.d/svcctl.fish"
install -D -m 644 -t "$share/doc/servicemanager" docs/*.md
chmod -R u=rwX,go=rX "$share"
# nfpm copies the times of a tree into the package.
[ -z "${SOURCE_DATE_EPOCH:-}" ] || find "$share" -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
