#!/bin/bash
# Bacula's btape: its "test", which writes 1.3 GB, and its "autochanger".
# shellcheck source=tests/guest/common.sh
. "${GUEST_TESTS:?this runs only in the guest}/common.sh"

# write_config [DIRECTIVE]...: the directives are added to the drive.
write_config() {
	cat >sd.conf <<-END
		Storage {
		  Name = sd
		  Working Directory = $PWD
		  Pid Directory = $PWD
		}
		Director {
		  Name = dir
		  Password = unused
		}
		Messages {
		  Name = Standard
		}
		Device {
		  Name = drive0
		  Media Type = LTO
		  Archive Device = $TAPE
		  Automatic Mount = yes
		  Always Open = yes
		  Removable Media = yes
		  Random Access = no
		$(printf '  %s\n' "$@")
		}
	END
}

# run_btape INPUT WANTED...: btape's exit status says little, so its output decides. When a test
# fails it tries again with other settings, and that counts as a failure here.
run_btape() {
	local wanted
	printf '%b\nquit\n' "$1" >input
	never_prints 'test failed|NOT correct|ERR=|Bad status|Attempting again' \
		btape -c "$PWD/sd.conf" drive0 <input || return
	for wanted in "${@:2}"; do
		grep -q "$wanted" /run/printed || { echo "missing: $wanted"; return 1; }
	done
}

# btape leaves this comparison to the reader.
scan_matches_sample() {
	sed -n '/^Doing Bacula scan/,/^Total files/p' /run/printed | tail -n +2 >scan
	sed -n '/^=== Sample correct/,/^Total files/p' /run/printed | tail -n +2 >sample
	[[ -s sample ]] && diff sample scan
}

serve model=generic
attach
need 'mtx load' mtx load 1 0
write_config
step 'btape test' run_btape test 'Block 20000 re-read correctly' 'Block re-read correct. Test succeeded' \
	'I am at file 5. This is correct' 'End Forward space files test'
step 'its scan equals its sample' scan_matches_sample
write_config 'Autochanger = yes' 'Drive Index = 0' "Changer Device = $CHANGER" \
	'Changer Command = "/etc/bacula/scripts/mtx-changer %c %o %S %a %d"'
step 'btape autochanger' run_btape 'autochanger\ny' 'The test autochanger worked'
step offline mt offline
step 'mtx unload' mtx unload 1 0
