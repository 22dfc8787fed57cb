# The .deb. mk/dist.mk sets the variables and runs nfpm from the top of the repository.
name: servicemanager
arch: ${DEB_ARCH}
version: ${DEB_VERSION}
section: admin
priority: optional
maintainer: The servicemanager project
description: |-
  service manager for Android's binder IPC
  The registry in which binder services publish their names and clients look
  them up. Includes svcctl, to set up devices, call services and diagnose
  faults, and aidl2go, which compiles AIDL to Go.
depends:
  - init-system-helpers
  - systemd | systemd-sysusers
recommends:
  - kmod
  # For lazy services.
  - dbus
  - polkitd
umask: 0o022
scripts:
  postinstall: packaging/deb/postinst
  preremove: packaging/deb/prerm
  postremove: packaging/deb/postrm
contents:
  - {src: "${BIN}/*", dst: /usr/bin/, expand: true, file_info: {mode: 0755}}
  - {src: "${SHARE}", dst: /usr/share, type: tree, expand: true}
  - {src: init/systemd/*.service, dst: /usr/lib/systemd/system/, file_info: {mode: 0644}}
  - {src: init/sysusers/*, dst: /usr/lib/sysusers.d/, file_info: {mode: 0644}}
  - {src: init/udev/*, dst: /usr/lib/udev/rules.d/, file_info: {mode: 0644}}
  - {src: init/polkit/*, dst: /usr/share/polkit-1/rules.d/, file_info: {mode: 0644}}
  - {src: init/policy.toml, dst: /etc/servicemanager/policy.toml, type: config, file_info: {mode: 0644}}
  - {src: init/systemd/config.toml, dst: /etc/servicemanager/config.toml, type: config, file_info: {mode: 0644}}
