#!/bin/bash
# A connection cut while tar writes: an error for the host, and no block doubled or missing.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

block=10240

# The tape holds exactly the first BLOCKS of the archive, though open-iscsi sent one of them twice.
holds_prefix() {
	dd if="$TAPE" of=back bs=$block
	cmp back <(head -c $(($1 * block)) archive)
}

# cut_write BLOCKS_KEPT FAULT_OPTION...: the 101st WRITE loses its connection.
cut_write() {
	step rewind mt rewind
	step 'arm the cut' tapeyard fault add main drive1 --on write --after 100 "${@:2}"
	step 'tar gets an error' fails_with 'Input/output error' tar -cf "$TAPE" files
	step 'the session is back' ready "${TAPE_SGS[0]}"
	step rewind mt rewind
	step "the tape holds $1 blocks" holds_prefix "$1"
}

serve model=generic
attach
sample files 2M
tar -cf archive files
need 'mtx load' mtx load 1 0
cut_write 100 --drop-connection
cut_write 101 --drop-connection=after
step rewind mt rewind
round_trip
