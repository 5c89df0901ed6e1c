#!/bin/bash
# The package's life under systemd. All of it happens in the guest, so this machine is not changed.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

# Starts systemd with no unit enabled, as process 1 of a namespace, and sets $systemd to it.
start_systemd() {
	local directory
	for directory in /etc/systemd/system /lib/systemd/system/*.wants /lib/systemd/system-generators; do
		mount -t tmpfs -o mode=755 tmpfs "$directory"
	done
	mount -t cgroup2 cgroup2 /sys/fs/cgroup
	container=guest unshare --pid --mount-proc --kill-child \
		/lib/systemd/systemd --unit=systemd-journald.service >/run/systemd.log 2>&1 &
	for _ in {1..300}; do
		[[ ! -S /run/systemd/private ]] || break
		sleep 0.1
	done
	systemd=$(cat /proc/$!/task/$!/children) && inside systemctl start basic.target
}

inside() { PATH=${PATH#/run/bin:} nsenter --target $((systemd)) --pid --mount --wd=/ "$@"; }
as_service() { inside setpriv --reuid tapeyard --regid tapeyard --clear-groups tapeyard "$@"; }
property() { prints "^$2\$" inside systemctl show --value --property "$1" tapeyard; }

# The portal's port stays in the guest from here on, so this suite runs last.
ip rule del pref 1
rm -f /usr/sbin/policy-rc.d # a container image's, which forbids starting services
need 'start systemd' start_systemd
trap 'finish; ! grep -q FAIL "$STEPS" || inside journalctl -n 40 -u tapeyard' EXIT
need install inside dpkg --no-triggers --install "$PACKAGE"
need 'the service is ready' property ActiveState active
step 'and enabled' property UnitFileState enabled
step 'as its own user' prints '^tapeyard$' inside ps -o user= -C tapeyard
step 'others cannot read its secrets' prints '^root:tapeyard 640$' stat -c '%U:%G %a' /etc/tapeyard.conf
step 'the unit is hardened' inside systemd-analyze security --threshold=20 tapeyard
step 'no GPL library is linked' never_prints lzo dpkg-deb --field "$PACKAGE" Depends
step status prints TY0001L8 as_service status

attach
need 'mtx load' mtx load 1 0
round_trip

echo 'no_such_key = 1' >>/etc/tapeyard.conf
step 'a wrong file fails the reload' fails_with failed inside systemctl reload tapeyard
step 'and the service goes on' property ActiveState active
sed -i '$c [library second]\ntapes = 1\nbarcode_prefix = SE' /etc/tapeyard.conf
step reload inside systemctl reload tapeyard
step 'the second library is there' prints SE0001 as_service status
detach

step upgrade inside dpkg --no-triggers --install "$PACKAGE"
step 'the edited file is kept' grep -q 'library second' /etc/tapeyard.conf
step purge prints 'keeping the cartridges' inside dpkg --no-triggers --purge tapeyard
step 'the service has stopped' property ActiveState inactive
step 'the configuration is gone' test ! -e /etc/tapeyard.conf

need 'install again' inside dpkg --no-triggers --install "$PACKAGE"
attach
step 'the backup outlived the purge' restores files
detach
step 'a clean stop' inside systemctl stop tapeyard
step 'with exit status 0' property Result success
