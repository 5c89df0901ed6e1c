#!/bin/bash
# The walk through docs/validating.md: tar meets a bad spot and an early end of tape.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

serve model=generic
attach
step validate-tar "$GUEST_TESTS/../../contrib/validate-tar" "$CHANGER" "$TAPE"
step 'it leaves the drive empty' prints 'Element 0:Empty' mtx status
step 'and the cartridges sound' tapeyard tape verify TY0001L8 TY0002L8
