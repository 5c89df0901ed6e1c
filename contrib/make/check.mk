# make check                    runs every suite
# make check SUITES=scsi        runs those in tests/scsi; SUITES=scsi/mode runs mode*_test.c there
#
# Each tests/*/NAME_test.c is one program. The other C files in those folders are shared by all.

TEST_SOURCES := $(filter-out tests/fuzz/%,$(call sources,tests))
SUITE_SOURCES := $(filter %_test.c,$(TEST_SOURCES))
SUITE_PROGRAMS := $(patsubst %.c,obj/%,$(SUITE_SOURCES))
SELECTED_SUITES := $(filter $(if $(SUITES),$(SUITES:%=obj/tests/%%),%),$(SUITE_PROGRAMS))
SUITE_RESULTS := $(SELECTED_SUITES:=.result)

.PHONY: check suites $(SUITE_RESULTS)

ifeq ($(MISSING_FOR_TESTS),)
check: $(SUITE_RESULTS)
	@$(srcdir)/tests/support/summarize $(SUITE_RESULTS)
else
check:
	@echo "The tests need more packages. Install them, then run configure again: $(MISSING_FOR_TESTS)"
	@false
endif

suites: all $(SELECTED_SUITES)

obj/libtests.a: $(call objects,$(filter-out $(SUITE_SOURCES),$(TEST_SOURCES)))
	$(call say,AR,$@) rm -f $@ && $(AR) qcs $@ $^

$(SUITE_PROGRAMS): %: %.o obj/libtests.a obj/libtapeyard.a
	$(call say,LINK,$@) $(LINK) -o $@ $^ $(TEST_LIBS) $(LIBS) -lm

$(SUITE_RESULTS): %.result: % $(PROGRAM)
	@TAPEYARD='$(CURDIR)/tapeyard' TAPEYARD_SOURCE='$(abspath $(srcdir))' $< >$@ 2>&1; \
		echo "exit status $$?" >>$@
