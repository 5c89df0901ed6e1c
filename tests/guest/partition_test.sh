#!/bin/bash
# mt makes two partitions, and each keeps its own backup.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

serve tape_capacity=100G
attach
sample zero 1000001
sample one 2000001
need 'mtx load' mtx load 1 0
step 'tell st about partitions' mt stsetoptions can-partitions scsi2logical
need mkpartition mt mkpartition 10000
step 'tar writes to partition 0' tar -cf "$TAPE" zero
step 'setpartition 1' mt setpartition 1
step 'tar writes to partition 1' tar -cf "$TAPE" one
step 'st agrees' prints 'partition=1' mt status

step 'mtx unload' mtx unload 1 0
step 'mtx load' mtx load 1 0
step 'a load returns to partition 0' restores zero
step 'to the start of partition 1' mt partseek 1 0
step 'its backup is identical' restores one

step 'back to one partition' mt mkpartition 0
step 'which is blank' fails_with . tar -tf "$TAPE"
step rewind mt rewind
round_trip
