# make torture                  runs every suite named *crash_test.c with many more seeds
# make torture ROUNDS=100       with that many; SUITES chooses among them, as for make check

ROUNDS = 20
TORTURE_RESULTS := $(addsuffix .torture,$(filter %crash_test,$(SELECTED_SUITES)))

.PHONY: torture torture-tally $(TORTURE_RESULTS)

torture: $(TORTURE_RESULTS)
	@$(srcdir)/tests/support/summarize $(TORTURE_RESULTS)
	@echo "$$(wc -c <obj/torture.tally) failure and power-cut points"

torture-tally:
	@mkdir -p obj && : >obj/torture.tally

$(TORTURE_RESULTS): %.torture: % $(PROGRAM) torture-tally
	@TAPEYARD='$(CURDIR)/tapeyard' TAPEYARD_SOURCE='$(abspath $(srcdir))' \
		TAPEYARD_TORTURE=$(ROUNDS) TAPEYARD_TORTURE_TALLY='$(CURDIR)/obj/torture.tally' \
		CK_TIMEOUT_MULTIPLIER=$(ROUNDS) $< >$@ 2>&1; echo "exit status $$?" >>$@
