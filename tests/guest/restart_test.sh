#!/bin/bash
# Backups outlive the server, whether the host logs in again or stays logged in.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

serve model=generic
attach
sample first 4M
sample second 2000001
need 'mtx load' mtx load 1 0
step 'tar writes' tar -cf "$TAPE" first

detach
need 'stop and start' on-host restart TERM
attach
step 'the cartridge is still in the drive' \
	prints 'Element 0:Full \(Storage Element 1 Loaded\):VolumeTag = TY0001L8' mtx status
step 'the backup is identical' restores first
step eod mt eod
step 'tar appends' tar -cf "$TAPE" second

need 'kill and start, with the host logged in' on-host restart KILL
step 'open-iscsi comes back by itself' ready "${TAPE_SGS[0]}"
step 'a host that missed the restart cannot overwrite' \
	fails_with 'Input/output error' tar -cf "$TAPE" second
step rewind mt rewind
step 'the first backup is identical' restores first
step 'to the second file' mt asf 1
step 'the second backup is identical' restores second
step 'mtx unload' mtx unload 1 0
