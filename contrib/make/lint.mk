# make lint     runs every check below; -j helps, and lint-tidy repeats only what has changed
# make format   rewrites the C files in the project's format

LINTED_DIRECTORIES = $(LAYERS) tests contrib
# $(call find_sources,DIRECTORIES,TEST): the files there that pass find's TEST, relative to srcdir.
find_sources = $(sort $(shell cd $(srcdir) && find $1 -type f \( $2 \) 2>/dev/null))
C_FILES = $(call find_sources,$(LINTED_DIRECTORIES),-name '*.[ch]')
PANEL_SCRIPTS = $(call find_sources,server/web,-name '*.js')
TEST_SCRIPTS = $(call find_sources,tests,-name '*.js' -o -name '*.mjs')
SHELL_SCRIPTS = $(shell cd $(srcdir) && \
	grep -rlIE '^\#(!.*[/ ](ba)?sh$$| shellcheck shell=)' configure .ci contrib tests)
TIDY_STAMPS := $(patsubst %.c,obj/lint/%.tidy,$(call find_sources,$(LINTED_DIRECTORIES),-name '*.c'))
NODE_TOOLS = $(CURDIR)/obj/lint/node_modules/.bin

.PHONY: lint lint-format lint-includes lint-shell lint-javascript lint-tidy format

lint: lint-format lint-includes lint-shell lint-javascript lint-tidy

format:
	@cd $(srcdir) && clang-format -i $(C_FILES)

lint-format:
	$(call say,LINT,format) cd $(srcdir) && clang-format --dry-run --Werror $(C_FILES)

lint-includes:
	$(call say,LINT,includes) cd $(srcdir) && contrib/lint/includes $(C_FILES)

lint-shell:
	$(call say,LINT,shell) cd $(srcdir) && shellcheck -x $(SHELL_SCRIPTS)

lint-javascript: obj/lint/node_modules/.package-lock.json
	@cp $(srcdir)/contrib/lint/eslint.config.mjs obj/lint
	$(call say,LINT,eslint) cd $(srcdir) && $(NODE_TOOLS)/eslint --max-warnings 0 \
		--config $(CURDIR)/obj/lint/eslint.config.mjs contrib/lint $(PANEL_SCRIPTS) $(TEST_SCRIPTS)
	$(if $(PANEL_SCRIPTS),$(call say,LINT,tsc) cd $(srcdir) && $(NODE_TOOLS)/tsc --allowJs --checkJs \
		--noEmit --strict --skipLibCheck --target es2022 --module es2022 $(PANEL_SCRIPTS))

obj/lint/node_modules/.package-lock.json: $(addprefix $(srcdir)/contrib/lint/,package.json package-lock.json)
	@mkdir -p obj/lint && cp $^ obj/lint
	$(call say,NPM,obj/lint) cd obj/lint && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error

lint-tidy: $(TIDY_STAMPS)

# It runs at the top of the source, because .clang-tidy chooses headers by their path from there.
obj/lint/%.tidy: $(srcdir)/%.c $(srcdir)/.clang-tidy $(addprefix $(srcdir)/,$(filter %.h,$(C_FILES)))
	@mkdir -p $(@D)
	$(call say,TIDY,$*.c) (cd $(srcdir) && clang-tidy --quiet $*.c -- \
		-std=c11 -iquote . $(DEFINES) $(FEATURES) $(CPPFLAGS)) >$@ 2>&1 || { cat $@; false; }
