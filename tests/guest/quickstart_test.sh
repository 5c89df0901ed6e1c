#!/bin/bash
# The quick start's commands, as they are written.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

serve model=generic
need 'log in' iscsiadm -m discovery -t sendtargets -p 127.0.0.1 --login
for _ in {1..100}; do [[ -c /dev/nst1 ]] || sleep 0.1; done
step lsscsi prints '/dev/sch0' lsscsi -g
step load mtx -f /dev/sch0 load 1 0
step 'back up' tar -cf /dev/nst0 -C /usr/share common-licenses
step rewind mt -f /dev/nst0 rewind
step restore tar -xf /dev/nst0
step compare diff -r /usr/share/common-licenses common-licenses
step unload mtx -f /dev/sch0 unload 1 0
