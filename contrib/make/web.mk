# make check-web   tests the panel in headless Chromium; SCREENSHOTS=DIR keeps pictures of it

obj/server/web/assets.o: $(wildcard $(srcdir)/server/web/static/*)
obj/server/web/assets.o: private ALL_CFLAGS += -Wa,-I$(srcdir)/server/web/static

.PHONY: check-web

check-web: tapeyard obj/tapebench
	@TAPEYARD='$(CURDIR)/tapeyard' TAPEBENCH='$(CURDIR)/obj/tapebench' SCREENSHOTS='$(SCREENSHOTS)' \
		node $(srcdir)/tests/web/panel_test.mjs
