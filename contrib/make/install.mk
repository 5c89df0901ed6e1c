# make install, install-strip, uninstall   honour DESTDIR and the directories given to configure
# make dist                                writes tapeyard-VERSION.tar.gz
# make deb                                 writes tapeyard_VERSION_ARCHITECTURE.deb

INSTALL = install
INSTALL_PROGRAM = $(INSTALL)
INSTALL_DATA = $(INSTALL) -m 644
unitdir = $(prefix)/lib/systemd/system
completiondir = $(datarootdir)/bash-completion/completions

# $(call present,PATTERN...): what matches in the source, relative to srcdir.
present = $(patsubst $(srcdir)/%,%,$(wildcard $(addprefix $(srcdir)/,$1)))
DOCUMENTS = $(call present,*.md docs/*.md docs/*.png docs/*/*.md docs/*/*.png etc/*.conf)
DISTRIBUTED = $(call present,.ci .clang-* .git[a-z]* *.md Makefile.in VERSION configure \
	contrib docs etc tests $(LAYERS))

# The files in the source name the directories of a system package. systemd makes the state
# directory only under /var/lib.
RELOCATE = sed -e 's|/usr/bin/tapeyard|$(bindir)/tapeyard|g' \
	-e 's|/etc/tapeyard\.conf|$(sysconfdir)/tapeyard.conf|g' \
	-e 's|/var/lib/tapeyard|$(localstatedir)/lib/tapeyard|g' \
	-e 's|/usr/share/doc/tapeyard|$(docdir)|g' -e 's|@VERSION@|$(VERSION)|g' \
	$(if $(filter-out /var,$(localstatedir)),-e '/^StateDirectoryMode=/d' \
		-e 's|^StateDirectory=.*|ReadWritePaths=$(localstatedir)/lib/tapeyard|')
# $(call install_text,SOURCE,DESTINATION)
install_text = $(RELOCATE) $1 | $(INSTALL_DATA) -D /dev/stdin '$(DESTDIR)$2'

.PHONY: install install-strip uninstall dist deb check-install check-package

all: obj/man/tapeyard.1 obj/man/tapeyard.conf.5

obj/man/%: $(addprefix $(srcdir)/docs/,man/%.in man/render.awk command-line.md configuration.md)
	@mkdir -p $(@D)
	$(call say,MAN,$*) awk -v docs='$(srcdir)/docs' -f $(srcdir)/docs/man/render.awk $< >$@

install: all
	$(INSTALL_PROGRAM) -D tapeyard '$(DESTDIR)$(bindir)/tapeyard'
	@$(call install_text,$(srcdir)/etc/tapeyard.service,$(unitdir)/tapeyard.service)
	@$(call install_text,obj/man/tapeyard.1,$(mandir)/man1/tapeyard.1)
	@$(call install_text,obj/man/tapeyard.conf.5,$(mandir)/man5/tapeyard.conf.5)
	@$(call install_text,$(srcdir)/contrib/completion.bash,$(completiondir)/tapeyard)
	@for file in $(DOCUMENTS); do \
		$(INSTALL_DATA) -D $(srcdir)/$$file '$(DESTDIR)$(docdir)'/$$file || exit; \
	done
	@if [ -e '$(DESTDIR)$(sysconfdir)/tapeyard.conf' ] || [ -h '$(DESTDIR)$(sysconfdir)/tapeyard.conf' ]; \
	then echo 'keeping $(DESTDIR)$(sysconfdir)/tapeyard.conf'; \
	else $(call install_text,$(srcdir)/etc/tapeyard.conf,$(sysconfdir)/tapeyard.conf); fi

install-strip:
	$(MAKE) INSTALL_PROGRAM='$(INSTALL_PROGRAM) -s' install

# The configuration and the cartridges stay.
uninstall:
	rm -f '$(DESTDIR)$(bindir)/tapeyard' '$(DESTDIR)$(unitdir)/tapeyard.service' \
		'$(DESTDIR)$(mandir)/man1/tapeyard.1' '$(DESTDIR)$(mandir)/man5/tapeyard.conf.5' \
		'$(DESTDIR)$(completiondir)/tapeyard'
	@for file in $(DOCUMENTS); do rm -f '$(DESTDIR)$(docdir)'/$$file; done
	@[ ! -d '$(DESTDIR)$(docdir)' ] || find '$(DESTDIR)$(docdir)' -type d -empty -delete

dist:
	$(call say,TAR,tapeyard-$(VERSION).tar.gz) tar -czf tapeyard-$(VERSION).tar.gz -C $(srcdir) \
		--sort=name --owner=0 --group=0 --numeric-owner --mode=go-w \
		--transform='s|^|tapeyard-$(VERSION)/|S' $(DISTRIBUTED)

deb:
	+@CC='$(CC)' CFLAGS='$(CFLAGS)' $(srcdir)/contrib/debian/build obj/deb

check-install: all
	@$(srcdir)/tests/package/install

check-package: deb
	+@$(srcdir)/tests/package/run tapeyard_$(VERSION)_$$(dpkg --print-architecture).deb
