# make check-vault    the vault against real Ceph
# make check-import   importing a tape that real tgt wrote; needs root
# make bench-vault    the vault beside plain curl
#
# Their suites are named *_check.c, which keeps them out of `make check`.

CEPH_SUITES := $(patsubst $(srcdir)/%.c,obj/%,$(wildcard $(srcdir)/tests/vault/*_check.c))
TGT_SUITE := obj/tests/image/tgt_check
SUITE_ENVIRONMENT = TAPEYARD='$(CURDIR)/tapeyard' TAPEYARD_SOURCE='$(abspath $(srcdir))'

.PHONY: check-vault check-import bench-vault

$(CEPH_SUITES) $(TGT_SUITE): %: %.o obj/libtests.a obj/libtapeyard.a
	$(call say,LINK,$@) $(LINK) -o $@ $^ $(TEST_LIBS) $(LIBS) -lm

check-vault: $(CEPH_SUITES) $(PROGRAM)
	@$(SUITE_ENVIRONMENT) $(srcdir)/contrib/ceph-s3 sh -c \
		'status=0; for suite; do $$suite || status=1; done; exit $$status' sh $(CEPH_SUITES)

check-import: $(TGT_SUITE) $(PROGRAM)
	@$(SUITE_ENVIRONMENT) $(srcdir)/tests/image/beside-tgt $(TGT_SUITE)

bench-vault: $(PROGRAM)
	@$(srcdir)/contrib/ceph-s3 $(srcdir)/tests/vault/bench '$(CURDIR)/tapeyard'
