#!/bin/busybox sh
# The guest's first process: unpack Debian, add the test's files, and hand over to systemd.
set -e
/bin/busybox --install -s /bin
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
mkdir /debian
mount -t tmpfs -o mode=755 debian /debian
tar -xf /root.tar -C /debian
cp -R /files/. /debian/

if [ -f /binder_linux.ko ]; then
	mkdir -p "/debian/usr/lib/modules/$(uname -r)"
	cp /binder_linux.ko "/debian/usr/lib/modules/$(uname -r)/"
	chroot /debian /usr/sbin/depmod 2>/dev/null # It misses the lists of built-in modules.
fi

# Runs before systemd does, as when an image is built.
chroot /debian /bin/sh -e /prepare.sh
exec switch_root /debian /sbin/init
