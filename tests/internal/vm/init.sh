#!/bin/busybox sh
# The guest's first process: prepare the machine, run /rig/script, report its status on the console.
set -e
/bin/busybox --install -s /bin
export PATH=/bin HOME=/root RIG_GUEST=1
mkdir -p /dev /proc /root /run/rig /sys /tmp
chmod 755 /
chmod 1777 /tmp
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t debugfs debug /sys/kernel/debug
ln -s /proc/self/fd /dev/fd
if grep -q selinuxfs /proc/filesystems; then
	mount -t selinuxfs selinuxfs /sys/fs/selinux
fi
ip link set lo up

# The kernel has 128 minor numbers for all devices of this kind, and the module cannot be unloaded.
if [ -f /rig/binder.ko ]; then
	devices=binder,hwbinder,vndbinder
	for n in $(seq 0 39); do devices=$devices,pool$n; done
	for n in $(seq 0 59); do devices=$devices,new$n; done
	insmod /rig/binder.ko devices=$devices
	chmod 666 /dev/*binder /dev/pool* /dev/new*
fi

stty -F /dev/ttyS1 raw 115200
echo guest-started
set +e
sh /rig/script </dev/null >/dev/ttyS1 2>&1
status=$?
stty -F /dev/ttyS1 raw # Returns when the output has drained.
dmesg -n 1             # No kernel message may split the next line.
echo "guest-exit $status;"
stty -F /dev/ttyS0 raw
poweroff -f
