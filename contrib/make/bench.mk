# make bench                             measures everything; docs/performance.md explains
# make bench SECTIONS=speed BLOCKS=64    or only a part

BENCH_OBJECTS := $(call objects,$(call sources,contrib/bench))

.PHONY: bench

bench: tapeyard obj/tapebench
	@$(srcdir)/contrib/bench/run ./tapeyard obj/tapebench $(SECTIONS)

obj/tapebench: $(BENCH_OBJECTS) obj/libtapeyard.a
	$(call say,LINK,$@) $(LINK) -o $@ $^ $(TEST_LIBS) $(LIBS)
