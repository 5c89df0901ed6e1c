#!/bin/bash
# mtx, mt, tar and dd on the default library.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

at() { prints "File number=$1, block number=$2," mt status; }
same() { dd if="$TAPE" bs="$2" of=back && cmp "$1" back; }
no_data() { dd if="$TAPE" bs=64K count=1 of=back && [[ ! -s back ]]; }

serve model=generic
attach
sample one 8M
sample two 3000001
for _ in {1..8}; do cat one/data; done >big

step lsscsi prints 'mediumx.*/dev/sg' lsscsi -g
step 'ch driver bound' test -c /dev/sch0
step 'mtx inquiry' prints 'Medium Changer' mtx inquiry
step 'mtx inventory' mtx inventory
step 'mtx status' prints 'Storage Element 1:Full :VolumeTag=TY0001L8' mtx status
step 'mt status, empty drive' prints DR_OPEN mt status
need 'mtx load' mtx load 1 0
step 'mt status, at start' at 0 0
step 'tar write 8 MiB, 10 KiB blocks' tar -b 20 -cf "$TAPE" one
step 'tar write second file, 256 KiB blocks' tar -b 512 -cf "$TAPE" two
step rewind mt rewind
step 'tar read and compare' restores one -b 20
step rewind mt rewind
step 'fsf 1' mt fsf 1
step 'at file 1' at 1 0
step 'tar read second file' restores two -b 512
step eod mt eod
step 'at file 2 after eod' at 2 '-?[01]'
step 'bsf 2' mt bsf 2
step 'fsf 1' mt fsf 1
step 'tar read second file after bsf' restores two -b 512
step rewind mt rewind
step 'fsr 5' mt fsr 5
step 'bsr 2' mt bsr 2
step 'stoptions scsi2logical' mt stsetoptions scsi2logical
step 'tell is 3' prints 'block 3\.' mt tell
step 'seek 10' mt seek 10
step 'tell is 10' prints 'block 10\.' mt tell
step rewind mt rewind
step 'dd write 64 MiB' dd if=big of="$TAPE" bs=256K
step rewind mt rewind
step 'dd read 64 MiB' same big 256K
step rewind mt rewind
step 'dd write 8 MiB, 64 KiB blocks' dd if=one/data of="$TAPE" bs=64K
step rewind mt rewind
step 'read short blocks with a 1 MiB buffer' same one/data 1M
step 'no data after the last file' no_data
step rewind mt rewind
step 'setblk 512' mt setblk 512
step 'dd write, fixed blocks' dd if=one/data of="$TAPE" bs=64K
step rewind mt rewind
step 'dd read, fixed blocks' same one/data 64K
step 'setblk 0' mt setblk 0
step 'compression off' mt compression 0
step rewind mt rewind
step weof mt weof 1
step erase mt erase
step lock mt lock
step unlock mt unlock
step offline mt offline
step 'mtx unload' mtx unload 1 0
step 'mtx transfer out' mtx transfer 1 15
step 'mtx transfer back' mtx transfer 15 1
step tapeinfo prints 'Product Type: Tape Drive' tapeinfo -f "${TAPE_SGS[0]}"
step loaderinfo prints 'Number of Storage Elements: 24' loaderinfo -f "$CHANGER"
