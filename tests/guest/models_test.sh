#!/bin/bash
# mtx, loaderinfo, the ch driver and tar on each model of a real library.
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

# Moves the cartridge in slot FROM to slot TO through the ch driver's CHIOMOVE, counting from 0.
ch_move() {
	perl -e 'open my $ch, "+<", "/dev/sch0" or die "open: $!\n";
		my ($slot, $chiomove) = (1, 0x40146301);
		my $move = pack "i5", $slot, $ARGV[0], $slot, $ARGV[1], 0;
		ioctl $ch, $chiomove, $move or die "CHIOMOVE: $!\n"' "$1" "$2"
}

# try_library VENDOR_PATTERN SLOTS SETTING...
try_library() {
	dmesg -C
	serve tapes=4 "${@:3}"
	attach
	step "$3 is ready" ready "$CHANGER"
	step 'mtx inquiry' prints "Vendor ID: '$1" mtx inquiry
	step loaderinfo prints "Number of Storage Elements: $2\$" loaderinfo -f "$CHANGER"
	step 'mtx inventory' mtx inventory
	step 'mtx status' prints 'Storage Element 1:Full :VolumeTag=TY0001' mtx status
	step 'ch has read the layout' prints "\+$2 \[storage\]" dmesg
	step 'ch moves a cartridge' ch_move 1 9
	step 'mtx sees it' prints 'Storage Element 10:Full :VolumeTag=TY0002' mtx status
	step 'mtx transfer' mtx transfer 10 2
	need 'mtx load' mtx load 2 0
	step 'the drive knows its source' prints 'Element 0:Full \(Storage Element 2 Loaded\)' mtx status
	round_trip
	step offline mt offline
	step 'mtx unload' mtx unload
	step 'it is back in its slot' prints 'Storage Element 2:Full :VolumeTag=TY0002' mtx status
	detach
	step 'the server stops cleanly' on-host stop
}

try_library QUALSTAR 30 model=xls-8000 slots=30
try_library QUANTUM 16 model=superloader-lto
try_library QUANTUM 16 model=superloader-dlt
