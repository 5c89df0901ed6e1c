# make fuzz         runs each harness for FUZZ_SECONDS; FUZZ='iscsi drive' picks some; -j helps
# make check-fuzz   runs each for a fixed number of inputs, from a fixed seed
#
# Both need clang. A tree that was configured with -fsanitize=fuzzer-no-link in CFLAGS is used as it
# is. Any other makes such a tree in obj/fuzzing.

FUZZ = iscsi drive adc changer config control http cartridge state vault simh aws tgt mhvtl
FUZZ_SECONDS = 600
FUZZ_RUNS = 2000
$(addprefix check-fuzz-,drive adc changer state): FUZZ_RUNS = 400

.PHONY: fuzz check-fuzz

ifeq ($(findstring fuzzer-no-link,$(CFLAGS)),)
fuzz check-fuzz: obj/fuzzing/Makefile
	@$(MAKE) --no-print-directory -C obj/fuzzing $@

obj/fuzzing/Makefile:
	mkdir -p $(@D) && cd $(@D) && $(abspath $(srcdir))/configure --enable-sanitizer CC=clang \
		CFLAGS='-O1 -gline-tables-only -fsanitize=fuzzer-no-link'
else
FUZZER = obj/tests/fuzz/fuzzer
FUZZ_OBJECTS := $(call objects,$(call sources,tests/fuzz))

fuzz: $(FUZZ:%=fuzz-%)
check-fuzz: $(FUZZ:%=check-fuzz-%)

fuzz-%: $(FUZZER)
	@$(srcdir)/tests/fuzz/run $< $* -max_total_time=$(FUZZ_SECONDS)

check-fuzz-%: $(FUZZER)
	@$(srcdir)/tests/fuzz/run $< $* -seed=1 -runs=$(FUZZ_RUNS)

# Coverage is to count the product alone.
$(FUZZ_OBJECTS): ALL_CFLAGS += -fno-sanitize=fuzzer-no-link

$(FUZZER): $(FUZZ_OBJECTS) obj/libtapeyard.a
	$(call say,LINK,$@) $(LINK) -fsanitize=fuzzer -Wl,--wrap=calloc,--wrap=free \
		-o $@ $^ $(LIBS) -lm
endif
