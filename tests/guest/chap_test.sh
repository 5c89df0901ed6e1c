#!/bin/bash
# open-iscsi with mutual CHAP and both digests.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

auth=node.session.auth
negotiated() { prints "^$2\$" cat /sys/class/iscsi_connection/*/"$1"; }

serve chap_user=backup chap_secret=host-secret-01 mutual_user=yard mutual_secret=yard-secret-02
discover
step 'no CHAP, no login' fails_with 'authorization failure' iscsiadm -m node -l

set_node $auth.authmethod CHAP $auth.username backup $auth.password wrong-secret-03
step 'a wrong secret, no login' fails_with 'authorization failure' iscsiadm -m node -l

set_node $auth.password host-secret-01 $auth.username_in yard $auth.password_in wrong-secret-03
step 'the host refuses a target with another secret' fails_with 'Could not log' iscsiadm -m node -l

set_node $auth.password_in yard-secret-02
for algorithm in MD5 SHA1 SHA256 SHA3-256; do
	set_node $auth.chap_algs $algorithm
	step "mutual CHAP with $algorithm" iscsiadm -m node -l
	step logout iscsiadm -m node -u
done

set_node 'node.conn[0].iscsi.HeaderDigest' CRC32C 'node.conn[0].iscsi.DataDigest' CRC32C
log_in
step 'header digests are on' negotiated header_digest 1
step 'data digests are on' negotiated data_digest 1
need 'mtx load' mtx load 1 0
round_trip
step eod mt eod
step 'a block that needs padding' dd if=files/data of="$TAPE" bs=1000001
step 'back to it' mt asf 1
step 'it is identical' cmp files/data <(dd if="$TAPE" bs=1M)
step 'no secret in the log' never_prints 'secret-0' on-host log
