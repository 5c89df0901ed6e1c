#!/bin/bash
# sg3_utils and tapeinfo decode every page of a drive, its ADC unit and the changer.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

# Lines that end in ": 0" are flags that are not set, such as "Invalid cleaning tape: 0".
complaints='^(?!.*: 0$).*(illegal request|invalid|unable to|failed|too (short|long)|truncated|unexpected'
complaints+='|bad |wrong|strange|warning|less than|unknown)'
decodes() { step "$*" never_prints "$complaints" "$@"; }

decodes_common_pages() {
	step ready ready "$1"
	decodes sg_inq "$1"
	decodes sg_vpd --all "$1"
	decodes sg_modes -a "$1"
	decodes sg_opcodes "$1"
}

for model in lto8 hp-lto6; do
	serve drives=1 adc=yes drive_model=$model
	attach
	drive=${TAPE_SGS[0]} adc=${ADCS[0]-}
	step "$model takes its unit attention" fails_with 'Unit attention' sg_logs "$drive"
	decodes sg_logs -a "$drive"
	need 'mtx load' mtx load 1 0
	round_trip

	decodes_common_pages "$drive"
	decodes sg_logs -a "$drive"
	decodes sg_logs -aa "$drive"
	decodes sg_modes -aa "$drive"
	decodes sg_opcodes --rctd --mask "$drive"
	decodes sg_opcodes --tmf "$drive"
	decodes sg_read_block_limits "$drive"
	decodes sg_read_attr "$drive"
	step 'the cartridge memory has the barcode' prints 'TY0001L' sg_read_attr "$drive"
	decodes sg_read_attr --sa=al "$drive"
	decodes tapeinfo -f "$drive"

	decodes_common_pages "$adc"
	decodes sg_logs -a "$adc"
	decodes sg_read_attr "$adc"
	step 'ADC sees a mounted cartridge' prints 'MOUNTED=1' sg_logs --page=0x11 "$adc"

	# sg_logs has no decoder for a changer's TapeAlert page.
	decodes_common_pages "$CHANGER"
	detach
done
