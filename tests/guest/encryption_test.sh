#!/bin/bash
# stenc sets a key, and an encrypted tar reads back only with it.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

use_key() { stenc -f "$TAPE" -a 1 -e "$1" -k "$2"; }
cannot_restore() { mt rewind && fails_with 'Input/output error' tar -tf "$TAPE"; }

# Whether the words that were backed up are anywhere in the data directory.
stored_in_clear() { grep -rqa 'the quick brown fox' "$SHARE/data" 2>/dev/null; }
stored_encrypted() { ! stored_in_clear; }

serve compression=none
attach
need 'mtx load' mtx load 1 0
printf '%064x\nmonday\n' 1234567 >right.key
printf '%064x\n' 7654321 >wrong.key
mkdir words && yes 'the quick brown fox' | head -n 50000 >words/data

step 'encryption starts off' prints 'Drive Encryption: +off' stenc -f "$TAPE"
step 'tar writes in clear' tar -cf "$TAPE" words
step 'and the disk shows it' stored_in_clear
step rewind mt rewind

step 'set the key' prints Success use_key on right.key
step 'encryption is on' prints 'Drive Encryption: +on' stenc -f "$TAPE"
step 'tar writes' tar -cf "$TAPE" words
step 'the disk shows nothing' stored_encrypted
step rewind mt rewind
step 'the volume is encrypted' prints 'Encrypted and able to decrypt' stenc -f "$TAPE" --detail
step 'tar restores with the key' restores words

step 'clear the key' prints Success stenc -f "$TAPE" -a 1 -e off
step 'no restore without it' cannot_restore
step 'set another key' prints Success use_key on wrong.key
step 'no restore with that' cannot_restore
step rewind mt rewind
step 'the volume names its key' prints 'Volume Key Desc.*monday' stenc -f "$TAPE" --detail
step 'the right key, in mixed mode' prints Success use_key mixed right.key
step rewind mt rewind
step 'tar restores again' restores words
