# shellcheck shell=bash disable=SC2034
# What the suites share. They run in the guest; the server runs on the host.
set -uo pipefail

# step NAME COMMAND...: one check. Its output is shown when it fails.
step() {
	local name=$1 result=PASS
	shift
	"$@" >/run/step 2>&1 || result=FAIL
	echo $result >>"$STEPS"
	if [[ $result == FAIL || -n $VERBOSE ]]; then
		echo "$result: $name"
		sed 's/^/    /' /run/step
	fi
	[[ $result == PASS ]]
}

# need NAME COMMAND...: a step without which the suite cannot go on.
need() {
	step "$@" || exit 1
}

# prints PATTERN COMMAND...: COMMAND succeeds, and its output matches the extended expression.
prints() {
	"${@:2}" 2>&1 | tee /run/printed && grep -qE -- "$1" /run/printed
}

# fails_with PATTERN COMMAND...: COMMAND fails, and its output matches.
fails_with() {
	! "${@:2}" 2>&1 | tee /run/printed && grep -qE -- "$1" /run/printed
}

# never_prints PATTERN COMMAND...: COMMAND succeeds, and no line matches the Perl expression.
never_prints() {
	prints . "${@:2}" && ! grep -iP -- "$1" /run/printed | sed 's/^/unwanted: /'
}

# serve [KEY=VALUE]...: starts a server on an empty data directory, with these library settings.
serve() {
	printf '%s\n' '[server]' "listen = $PORTAL" '[library main]' "$@" >"$SHARE/tapeyard.conf"
	need 'start the server' on-host serve
}

# Sets CHANGER, TAPE_SGS and ADCS to sg nodes and TAPES to nst nodes, in the order of the LUNs.
find_devices() {
	local device node
	CHANGER='' TAPES=() TAPE_SGS=() ADCS=()
	for device in $(printf '%s\n' /sys/class/scsi_device/*/device | sort -V); do
		node=("$device"/scsi_generic/*)
		case $(<"$device/type") in
		8) CHANGER=/dev/${node[0]##*/} ;;
		18) ADCS+=("/dev/${node[0]##*/}") ;;
		1)
			TAPE_SGS+=("/dev/${node[0]##*/}")
			node=("$device"/scsi_tape/nst*[0-9])
			TAPES+=("/dev/${node[0]##*/}")
			;;
		esac
	done
	export TAPE=${TAPES[0]-} CHANGER
	[[ -c $CHANGER && -c $TAPE ]]
}

discover() {
	need discovery iscsiadm -m discovery -t sendtargets -p "$PORTAL"
}

# set_node NAME VALUE [NAME VALUE]...: open-iscsi's settings for the next login.
set_node() {
	while (($#)); do
		iscsiadm -m node -o update -n "$1" -v "$2" || exit
		shift 2
	done
}

# Login returns before the scan for LUNs ends; a rescan returns only after it.
log_in() {
	need login iscsiadm -m node -l
	step scan iscsiadm -m session --rescan
	need devices find_devices
}

attach() {
	discover
	log_in
}

detach() {
	step logout iscsiadm -m node -u
	iscsiadm -m node -o delete
}

# ready SG_NODE: takes the unit attentions that are waiting, until the unit is ready.
ready() {
	for _ in {1..100}; do
		sg_turs "$1" && return
		sleep 0.2
	done
	return 1
}

# sample DIRECTORY SIZE: makes something to back up.
sample() {
	mkdir -p "$1" && head -c "$2" /dev/urandom >"$1/data"
}

# restores DIRECTORY [TAR_OPTION]...: the next file on the tape is a backup of DIRECTORY.
restores() {
	rm -rf restored && mkdir restored && tar "${@:2}" -xf "$TAPE" -C restored && diff -r "$1" "restored/$1"
}

# round_trip: a backup to the loaded cartridge comes back identical.
round_trip() {
	sample files 1000001
	step 'tar writes' tar -cf "$TAPE" files
	step rewind mt rewind
	step 'tar restores' restores files
}

finish() {
	compgen -G "/sys/class/iscsi_session/*" >/dev/null && step logout iscsiadm -m node -u
	iscsiadm -m node -o delete 2>/dev/null
	step 'the server stops cleanly' on-host stop
	if grep -q FAIL "$STEPS"; then
		dmesg | tail -n 25
		on-host log
	fi
	dmesg -C
}
trap finish EXIT
