# Unpacks the newest Debian kernel of a series, working in the current directory.
series=$1 arch=$2 image=$3 binder=$4 busybox=$5 modules=$6

# With a state of its own, apt needs no root and leaves the host's lists and architectures alone.
mkdir -p lists/partial cache
: >status
apt() {
	tool=$1
	shift
	"apt-$tool" -o APT::Architecture="$arch" -o APT::Architectures="$arch" -o Acquire::Retries=3 -o Acquire::Languages=none \
		-o Dir::State::lists="$PWD/lists" -o Dir::State::status="$PWD/status" -o Dir::Cache="$PWD/cache" "$@" </dev/null
}
unpack() {
	package=$1
	shift
	apt get download "$package"
	dpkg-deb --fsys-tarfile "$package"_*.deb | tar -x --wildcards "$@"
}

apt get update
kernel=$(for meta in "linux-image-$arch" "linux-image-$series-$arch"; do apt cache depends "$meta" 2>/dev/null || true; done |
	tr ' ' '\n' | grep -F -m 1 "linux-image-$series.") || {
	echo "apt offers no linux-image-$series package for $arch" >&2
	exit 1
}
unpack "$kernel" '*/vmlinuz*' '*/binder_linux.ko*' '*/veth.ko*' '*/vmw_vsock/*'
mkdir unpacked
for module in binder_linux veth vsock vmw_vsock_virtio_transport_common vsock_loopback; do
	xz -dcf "$(find . -path '*/kernel/*' -name "$module.ko*")" >"unpacked/$module.ko"
done
mv unpacked/binder_linux.ko "$binder"
rm -rf "$modules"
mv unpacked "$modules"
if [ "$busybox" ]; then
	unpack busybox-static '*/bin/busybox'
	mv "$(find . -type f -name busybox | head -n 1)" "$busybox"
fi
# Last, as its presence marks a complete download.
mv "$(find . -type f -name 'vmlinuz*' | head -n 1)" "$image"
