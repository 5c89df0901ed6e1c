#!/bin/bash
# sg_persist with each action, from two initiators that share a drive.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

# persist SG_NODE OPTION...: first takes the unit attentions that the other host has caused.
persist() {
	sg_turs -n 4 "$1" >/dev/null 2>&1
	sg_persist --no-inquiry "${@:2}" "$1"
}

# A rewind either works or meets RESERVATION CONFLICT, which is sg_raw's exit status 24.
rewind_gives() {
	sg_turs -n 4 "$2" >/dev/null 2>&1
	sg_raw "$2" 01 00 00 00 00 00
	(($? == $1))
}
can_rewind() { rewind_gives 0 "$1"; }
cannot_rewind() { rewind_gives 24 "$1"; }

serve drives=1
attach
need 'mtx load' mtx load 1 0

bob_name=iqn.2026-12.local.tapeyard:bob
need 'a second initiator' iscsiadm -m iface -I bob -o new
need 'with its own name' iscsiadm -m iface -I bob -o update -n iface.initiatorname -v $bob_name
need discovery iscsiadm -m discovery -t sendtargets -p "$PORTAL" -I bob -o new
need login iscsiadm -m node -I bob -l
step scan iscsiadm -m session --rescan
need devices find_devices
alice=${TAPE_SGS[0]} bob=${TAPE_SGS[1]}

step 'report capabilities' prints 'PTPL_C\): 1' persist "$alice" --report-capabilities
step register persist "$alice" --out --register --param-sark=a1
step 'register and ignore' persist "$bob" --out --register-ignore --param-sark=b2
step 'read keys' prints '2 registered reservation keys' persist "$alice" --read-keys

for type in 1 3 5 6 7 8; do
	step "reserve type $type" persist "$alice" --out --reserve --param-rk=a1 --prout-type=$type
	step release persist "$alice" --out --release --param-rk=a1 --prout-type=$type
done

step reserve persist "$alice" --out --reserve --param-rk=a1 --prout-type=3
step 'read reservation' prints 'Key=0xa1' persist "$bob" --read-reservation
step 'read full status' prints "$bob_name,i,0x" persist "$alice" --read-full-status
bob_port=$(grep -o "$bob_name,i,0x[0-9a-fA-F]*" /run/printed)
step 'the holder gets through' can_rewind "$alice"
step 'the other host does not' cannot_rewind "$bob"

step 'register and move' persist "$alice" --out --register-move --param-rk=a1 --param-sark=b2 \
	--prout-type=3 --relative-target-port=1 --transport-id="$bob_port"
step 'the reservation has moved' cannot_rewind "$alice"
step 'to the other host' can_rewind "$bob"

step preempt persist "$alice" --out --preempt --param-rk=a1 --param-sark=b2 --prout-type=3
step 'the former holder is out' cannot_rewind "$bob"
step 'register again' persist "$bob" --out --register --param-sark=b2 --param-aptpl
step 'preempt and abort' persist "$bob" --out --preempt-abort --param-rk=b2 --param-sark=a1 --prout-type=3
step 'the former holder is out' cannot_rewind "$alice"

need 'kill and start' on-host restart KILL
step 'the holder comes back' ready "$bob"
step 'APTPL kept the reservation' prints 'Key=0xb2' persist "$alice" --read-reservation
step 'and it still holds' cannot_rewind "$alice"
step clear persist "$bob" --out --clear --param-rk=b2
step 'no key is left' prints 'NO registered reservation keys' persist "$alice" --read-keys
step 'everyone gets through' can_rewind "$alice"

step 'the changer too' persist "$CHANGER" --out --register --param-sark=c3
step 'read keys' prints 0xc3 persist "$CHANGER" --read-keys
step logout iscsiadm -m node -u
iscsiadm -m iface -I bob -o delete >/dev/null
