# make              builds build/larder
# make run          a cache and a sample site on loopback (SERVER=apache, nginx or lighttpd)
#                   SITE=wordpress puts a real WordPress there instead
# make demo         the same, walking through an invalidation and then exiting
# make run-fleet    three nodes and a NATS cluster, on loopback
# make test         unit and end-to-end tests, under ASan and UBSan
# make conformance  the http-cache-tests suite, against the gateway
# make bench        speed and memory against floors and peers (LARGE=1 for a million, ONLY=part,
#                   MODULE=FILE for the race against a built ngx_cache_pilot)
# make lint         formatting and static analysis; make format applies the formatting
# scripts/*.mk have the targets for installing, packaging, fuzzing and the long tests.

BUILD    ?= build
SERVER   ?= apache
SITE     ?= sample
PYTHON   ?= /usr/bin/python3
CFLAGS   ?= -O2 -g
JOBS     ?= $(shell nproc)
DEPS     ?= scripts/install-deps.sh
MAKEFLAGS += --no-print-directory

# Fleets need libnats. NATS= builds without it.
NATS     ?= $(shell pkg-config --atleast-version=3.4.0 libnats 2>/dev/null && echo libnats)
LEFT_OUT := $(if $(NATS),engine/fleet/without_nats.c,engine/fleet/nats/%)
PACKAGES := sqlite3 json-c liburiparser libidn2 libsodium libcurl libnghttp2 libmd expat zlib $(NATS)
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes
# A newer compiler's new warning must not stop a user's build.
export WERROR ?= $(if $(filter test units,$(MAKECMDGOALS)),-Werror)
INCLUDES := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags-only-I $(PACKAGES) 2>/dev/null))
LANGUAGE  = -std=c17 -D_GNU_SOURCE -I. -I$(BUILD)/generated
COMPILE   = $(CC) $(LANGUAGE) $(WARNINGS) $(WERROR) -pthread -fPIC -fvisibility=hidden -MMD -MP \
            $(INCLUDES) $(CPPFLAGS) $(CFLAGS) $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all -DCHECKS_INVARIANTS=1)
# musl takes the size of threads' stacks from the program, and otherwise gives them 128 KiB.
LINK      = $(CC) -pthread -Wl,-z,stack-size=8388608 $(CFLAGS) $(LDFLAGS) $(if $(SANITIZE),-fsanitize=$(SANITIZE))
LIBS      = $(shell pkg-config --libs $(PACKAGES))

files = $(sort $(shell find $(wildcard $(1)) /dev/null -name '$(2)'))
objects = $(patsubst %.c,$(BUILD)/%.o,$(1))

SQL_FILES    := $(sort $(wildcard sql/*.sql))
schema_FILES := $(call files,schema,*.sql)
page_FILES   := $(call files,fcgi/page,*.*)
wordpress_FILES := deploy/wordpress/larder/ignore-cookie.txt
IN_ENGINE    := $(addprefix $(BUILD)/generated/,sql_statements schema_files wordpress_files)
IN_PROGRAM   := $(BUILD)/generated/page_files
EMBEDDED     := $(IN_ENGINE) $(IN_PROGRAM)

ENGINE  := $(call objects,$(filter-out $(LEFT_OUT),$(call files,engine,*.c))) $(IN_ENGINE:=.o)
PROGRAM := $(call objects,$(call files,fcgi cli,*.c)) $(IN_PROGRAM:=.o)
UNITS   := $(patsubst %.c,$(BUILD)/%,$(call files,tests/unit,test_*.c))
SUPPORT := $(call objects,$(filter-out tests/unit/test_%,$(call files,tests/unit,*.c)))
C_FILES := $(call files,engine fcgi cli tests examples,*.[ch])
PHP_FILES := $(call files,deploy scripts tests,*.php)

.PHONY: all libraries programs units run demo run-fleet test conformance bench lint tidy format clean
.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:

all:
	@$(DEPS) build
	@$(MAKE) libraries
	@$(MAKE) $(if $(findstring jobserver,$(MAKEFLAGS)),,-j$(JOBS)) programs

# In a make of its own, which sees the packages that have just been installed.
libraries:
	@CC='$(CC)' CPPFLAGS='$(CPPFLAGS)' scripts/check-libraries.sh libc fcgi csv $(PACKAGES)

programs: $(BUILD)/larder
	@:

units: $(UNITS)
	@:

$(BUILD)/larder: $(PROGRAM) $(BUILD)/liblarder.a
	@echo "  LINK $@"
	@$(LINK) -o $@ $^ -lfcgi -lcsv $(LIBS)

$(BUILD)/liblarder.a: $(ENGINE)
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/tests/unit/test_%: $(BUILD)/tests/unit/test_%.o $(SUPPORT) $(BUILD)/liblarder.a
	@$(LINK) -o $@ $^ -lcmocka $(LIBS)

$(BUILD)/%.o: %.c | $(EMBEDDED:=.h)
	@echo "  CC   $<"
	@mkdir -p $(@D)
	@$(COMPILE) -c -o $@ $<

$(BUILD)/generated/%.o: $(BUILD)/generated/%.c $(BUILD)/generated/%.h
	@$(COMPILE) -c -o $@ $<

# A generated header is rewritten only when it differs, since nearly every object depends on it.
UPDATE = if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

# The directories are prerequisites too, so that removing a file is noticed.
$(BUILD)/generated/%_files.c: $$($$*_FILES) $$(sort $$(dir $$($$*_FILES))) scripts/embed.sh
	@mkdir -p $(@D)
	@scripts/embed.sh source $* $($*_FILES) > $@

$(BUILD)/generated/%_files.h: $(BUILD)/generated/%_files.c
	@scripts/embed.sh header $* $($*_FILES) > $@.new
	@$(UPDATE)

$(BUILD)/generated/sql_statements.c: $(SQL_FILES) sql scripts/statements.awk
	@mkdir -p $(@D)
	@LC_ALL=C awk -v mode=source -f scripts/statements.awk $(SQL_FILES) > $@

$(BUILD)/generated/sql_statements.h: $(BUILD)/generated/sql_statements.c
	@LC_ALL=C awk -v mode=header -f scripts/statements.awk $(SQL_FILES) > $@.new
	@$(UPDATE)

run demo: all
	@$(DEPS) run $(filter wordpress,$(SITE))
	@exec $(PYTHON) scripts/run.py --site $(SITE) --server $(SERVER) $(if $(PORT),--port $(PORT)) \
	    $(if $(BACKEND),--backend '$(BACKEND)') $(if $(filter demo,$@),--demo)

run-fleet: all
	@$(DEPS) run nats
	@exec $(PYTHON) scripts/run_fleet.py

# Packages that the tests drive: Fastly's and Cloudflare's clients, and the public HTTP cache tests.
npm_fastly := fastly@13.0.0
npm_cloudflare := cloudflare@4.5.0
npm_conformance := http-cache-tests@0.4.5
build/npm/%/installed:
	@$(DEPS) node
	@mkdir -p $(@D)
	npm install --silent --ignore-scripts --prefix $(@D) $(npm_$*)
	@touch $@

test: all build/npm/fastly/installed build/npm/cloudflare/installed \
      build/nginx/installed build/releases/0.2.0/larder
	@$(DEPS) test node
	@$(MAKE) -j$(JOBS) BUILD=$(BUILD)/sanitize SANITIZE=address,undefined CFLAGS='-O1 -g' programs units
	@LARDER_BIN=$(BUILD)/sanitize/larder scripts/test.sh $(UNITS:$(BUILD)/%=$(BUILD)/sanitize/%)

conformance: all build/npm/conformance/installed
	@$(DEPS) test node
	@$(PYTHON) tests/conformance/run.py build/npm/conformance

BENCH_TOOLS := $(patsubst %.c,$(BUILD)/%,$(call files,tests/bench,*.c))
$(BENCH_TOOLS): %: %.o
	@$(LINK) -o $@ $^ -lfcgi

bench: all
	@$(DEPS) run bench
	@$(MAKE) $(BENCH_TOOLS)
	@$(PYTHON) tests/bench/run.py $(if $(LARGE),--large) $(ONLY)

lint:
	@$(DEPS) build test lint
	clang-format --dry-run --Werror $$(find engine fcgi cli tests examples -name '*.[ch]')
	scripts/check-layers.sh
	@$(MAKE) -j$(JOBS) -O -k tidy
	$(PYTHON) -m flake8
	shellcheck .ci/run scripts/*.sh tests/*/*.sh deploy/larder.bash debian/larder.post*
	for file in $(PHP_FILES); do php -l $$file || exit 1; done
	phpcs -q $(PHP_FILES)

tidy: $(patsubst %.c,$(BUILD)/tidy/%.ok,$(filter %.c,$(C_FILES)))
	@:

$(BUILD)/tidy/%.ok: %.c $(filter %.h,$(C_FILES)) .clang-tidy | $(EMBEDDED:=.h)
	@mkdir -p $(@D)
	@clang-tidy --quiet $< -- $(LANGUAGE) -idirafter engine > $@.log 2>&1 || { cat $@.log; exit 1; }
	@mv $@.log $@

format:
	@clang-format -i $(C_FILES)

clean:
	rm -rf $(BUILD)

-include scripts/install.mk
-include scripts/ports.mk
-include scripts/fuzz.mk
-include scripts/torture.mk
-include $(patsubst %.o,%.d,$(ENGINE) $(PROGRAM) $(SUPPORT) $(UNITS:=.o))
