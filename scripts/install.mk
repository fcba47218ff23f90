# make install     beneath PREFIX (/usr/local), staged in DESTDIR if given; it installs no package, and
#                  nothing goes into /etc
# make uninstall   with the same variables
# make deb         Debian packages, left in build/

PREFIX     ?= /usr/local
BINDIR     ?= $(PREFIX)/bin
LIBDIR     ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR    ?= $(PREFIX)/share
MANDIR     ?= $(DATADIR)/man
DOCDIR     ?= $(DATADIR)/doc/larder
UNITDIR    ?= $(PREFIX)/lib/systemd/system
ZSHDIR     ?= $(DATADIR)/zsh/site-functions
OBJCOPY    ?= objcopy

VERSION := $(shell sed -n 's/^.define LARDER_VERSION "\(.*\)"$$/\1/p' engine/larder.h)
# Raise this, and rename the liblarder0 package, when a change to larder.h breaks linked programs.
ABI     := 0
SONAME  := liblarder.so.$(ABI)
SHARED  := liblarder.so.$(ABI).$(patsubst $(firstword $(subst ., ,$(VERSION))).%,%,$(VERSION))
PUBLIC  := $(BUILD)/public

MANUALS       := $(if $(shell command -v lowdown),larder.1 larder.conf.5)
SYSTEMD_UNITS := larder.service larder-expire.service larder-expire.timer larder-rotate.service \
                 larder-rotate.timer
SNIPPETS      := $(wildcard deploy/*.conf deploy/*.yml deploy/*.vcl) deploy/larder.cron deploy/larder.logrotate
PLUGIN_FILES  := $(call files,deploy/wordpress,*.*)
QUERIES       := $(wildcard sql/inspect/*.sql)
SCHEMAS       := $(sort $(wildcard schema/*.json schema/openapi.*))
PAGES         := $(filter-out docs/man/%,$(call files,docs,*.*))
EXAMPLES      := $(wildcard examples/*.c)
SOURCES       := Makefile LICENSE README.md CHANGELOG.md cli debian deploy docs engine examples fcgi schema \
                 scripts sql tests

.PHONY: installable public install uninstall deb

installable: libraries
	@$(if $(MANUALS),:,echo "lowdown is not installed, so the manual pages are left out")
	@$(MAKE) $(if $(findstring jobserver,$(MAKEFLAGS)),,-j$(JOBS)) programs public

public: $(addprefix $(PUBLIC)/,$(SHARED) liblarder.a $(MANUALS))
	@:

$(PUBLIC)/$(SHARED): $(ENGINE)
	@echo "  LINK $@"
	@mkdir -p $(@D)
	@$(LINK) -shared -Wl,-soname,$(SONAME) -Wl,-z,defs -Wl,--as-needed -o $@ $^ $(LIBS)

# Visibility means nothing to an archive. Joined into one object, the internal names can be made
# local, so that they cannot collide with those of a program.
$(PUBLIC)/liblarder.a: $(ENGINE)
	@echo "  LINK $@"
	@mkdir -p $(@D)
	@$(CC) -r -nostdlib -Wl,--force-group-allocation -o $(@D)/larder.o $^
	@$(OBJCOPY) --localize-hidden $(@D)/larder.o
	@rm -f $@
	@$(AR) rcs $@ $(@D)/larder.o

$(PUBLIC)/larder.1: docs/man/larder.1.md docs/commands.md
$(PUBLIC)/larder.conf.5: docs/man/larder.conf.5.md docs/configuration.md
$(PUBLIC)/larder.1 $(PUBLIC)/larder.conf.5: scripts/manual.sh engine/larder.h debian/changelog
	@echo "  MAN  $@"
	@mkdir -p $(@D)
	@scripts/manual.sh docs/man/$(@F).md $(VERSION) > $@

# install and uninstall read one manifest, each with its own meaning for these three verbs:
#   copy DIRECTORY,FILES[,MODE]    write DIRECTORY,NAME,COMMAND    link DIRECTORY,NAME,TARGET
install_copy    = $(if $(2),install -D -m $(or $(3),644) -t '$(DESTDIR)$(1)' $(2))
install_write   = $(3) | install -D -m 644 /dev/stdin '$(DESTDIR)$(1)/$(2)'
install_link    = ln -sfn $(3) '$(DESTDIR)$(1)/$(2)'
uninstall_copy  = rm -f $(foreach name,$(notdir $(2)),'$(DESTDIR)$(1)/$(name)')
uninstall_write = rm -f '$(DESTDIR)$(1)/$(2)'
uninstall_link  = $(uninstall_write)

manual = $(if $(or $(MANUALS),$(filter uninstall,$@)),$(PUBLIC)/$(1))
# The pages link to the server files, schemas and queries as they lie in the sources.
data_from_docs = $(shell realpath -ms --relative-to='$(DOCDIR)' '$(DATADIR)/larder')
relocate = sed 's|=/usr/bin/larder|=$(BINDIR)/larder|' deploy/$(1)
pkg_config = printf '%s\n' 'prefix=$(PREFIX)' \
    'libdir=$(LIBDIR:$(PREFIX)/%=$${prefix}/%)' \
    'includedir=$(INCLUDEDIR:$(PREFIX)/%=$${prefix}/%)' '' \
    'Name: larder' 'Description: Index and invalidate what an HTTP cache holds' \
    'Version: $(VERSION)' 'Cflags: -I$${includedir}' 'Libs: -L$${libdir} -llarder' \
    'Libs.private: $(strip $(LIBS)) -pthread'

define manifest
@$(call $@_copy,$(BINDIR),$(BUILD)/larder,755)
@$(call $@_copy,$(INCLUDEDIR),engine/larder.h)
@$(call $@_copy,$(LIBDIR),$(PUBLIC)/$(SHARED) $(PUBLIC)/liblarder.a)
@$(call $@_link,$(LIBDIR),$(SONAME),$(SHARED))
@$(call $@_link,$(LIBDIR),liblarder.so,$(SONAME))
@$(call $@_write,$(LIBDIR)/pkgconfig,larder.pc,$(pkg_config))
@$(call $@_copy,$(MANDIR)/man1,$(call manual,larder.1))
@$(call $@_copy,$(MANDIR)/man5,$(call manual,larder.conf.5))
@$(call $@_write,$(DATADIR)/bash-completion/completions,larder,cat deploy/larder.bash)
@$(call $@_write,$(ZSHDIR),_larder,cat deploy/larder.zsh)
@$(foreach unit,$(SYSTEMD_UNITS),$(call $@_write,$(UNITDIR),$(unit),$(call relocate,$(unit))) &&) :
@$(call $@_copy,$(DATADIR)/larder/deploy,$(SNIPPETS))
@$(foreach part,$(PLUGIN_FILES),$(call $@_copy,$(DATADIR)/larder/$(dir $(part)),$(part)) &&) :
@$(call $@_copy,$(DATADIR)/larder/sql/inspect,$(QUERIES))
@$(call $@_copy,$(DATADIR)/larder/schema,$(SCHEMAS))
@$(call $@_copy,$(DOCDIR),README.md CHANGELOG.md)
@$(foreach page,$(PAGES),$(call $@_copy,$(DOCDIR)/$(dir $(page)),$(page)) &&) :
@$(foreach part,deploy schema sql,$(call $@_link,$(DOCDIR),$(part),$(data_from_docs)/$(part)) &&) :
@$(call $@_copy,$(DOCDIR)/examples,$(EXAMPLES))
endef

install: installable
	$(manifest)
	@echo "  INSTALLED in $(DESTDIR)$(PREFIX)"

uninstall:
	$(manifest)
	@for own in '$(DESTDIR)$(DATADIR)/larder' '$(DESTDIR)$(DOCDIR)'; do \
	    [ ! -d "$$own" ] || find "$$own" -type d -empty -delete; \
	done

# dpkg-buildpackage writes into the sources and beside them, so it gets a copy. It gets none of
# this make's variables either, which would override those of debian/rules.
deb:
	@$(DEPS) deb
	@rm -rf $(BUILD)/deb $(BUILD)/*.deb
	@mkdir -p $(BUILD)/deb/larder
	@cp -a $(SOURCES) $(BUILD)/deb/larder
	@cd $(BUILD)/deb/larder && \
	    env -i PATH="$$PATH" DEB_BUILD_OPTIONS="noautodbgsym $$DEB_BUILD_OPTIONS" \
	    dpkg-buildpackage --build=binary --no-sign --jobs=$(JOBS)
	@mv $(BUILD)/deb/*.deb $(BUILD)
	@rm -rf $(BUILD)/deb
	@ls $(BUILD)/*.deb
