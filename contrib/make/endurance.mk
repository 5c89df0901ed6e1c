# The long forms of tests/endurance; docs/durability.md explains. SEED chooses another run.
#
# make endurance-kill [KILLS=1000]               SIGKILL during streaming and moves
# make endurance-load [HOSTS=32] [DURATION=600]  many hosts, resets, reconnects and reloads
# make endurance-damage [DAMAGES=40]             so many kinds of harm to each file
# make check-full-disk [FILE_SYSTEMS=tmpfs]      a really full file system; needs root
# make bench-server [SCALE_DIR=/srv/disk]        the whole server with up to 10,000 cartridges

KILLS = 1000
HOSTS = 32
DURATION = 600
DAMAGES = 40
FILE_SYSTEMS = tmpfs ext4
SEED = 1

FULL_DISK_SUITE := obj/tests/endurance/full_disk_check
ENDURE = $(SUITE_ENVIRONMENT) TAPEYARD_SEED=$(SEED) CK_TIMEOUT_MULTIPLIER=1000

.PHONY: endurance-kill endurance-load endurance-damage check-full-disk bench-server

endurance-kill: obj/tests/endurance/kill_test $(PROGRAM)
	@$(ENDURE) TAPEYARD_KILLS=$(KILLS) $<

endurance-load: obj/tests/endurance/load_test $(PROGRAM)
	@$(ENDURE) TAPEYARD_HOSTS=$(HOSTS) TAPEYARD_SECONDS=$(DURATION) $<

endurance-damage: obj/tests/endurance/damage_test $(PROGRAM)
	@$(ENDURE) TAPEYARD_DAMAGES=$(DAMAGES) $<

bench-server: obj/tests/endurance/scale_test $(PROGRAM)
	@$(ENDURE) TAPEYARD_CARTRIDGES=10000 TMPDIR='$(SCALE_DIR)' $<

$(FULL_DISK_SUITE): %: %.o obj/libtests.a obj/libtapeyard.a
	$(call say,LINK,$@) $(LINK) -o $@ $^ $(TEST_LIBS) $(LIBS) -lm

check-full-disk: $(FULL_DISK_SUITE) $(PROGRAM)
	@status=0; for type in $(FILE_SYSTEMS); do echo "On $$type:"; \
		$(SUITE_ENVIRONMENT) TAPEYARD_FILE_SYSTEM=$$type $< || status=1; \
	done; exit $$status
