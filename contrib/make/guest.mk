# make check-guest              runs real Linux tools under a real kernel, in QEMU; needs root
# make check-guest SUITES=tar   runs only tests/guest/tar_test.sh; V=1 shows every step

.PHONY: check-guest

check-guest: all
	@TAPEYARD='$(CURDIR)/tapeyard' V='$(V)' $(srcdir)/tests/guest/run $(SUITES)
