# make torture       the long versions of the tests that try to break the promises
# make tsan          the end-to-end tests, under ThreadSanitizer
# make test-service  the package under real apt and systemd, in a container; needs root

# These build or install a larder of their own, or spend their time in a browser.
TSAN_SKIPS := package page install install_deps
# Debian's libnats uses one OpenSSL object from two threads without a lock; see docs/fleet.md.
TSAN_RACY := $(addprefix tests/e2e/test_fleet_security.py::test_, \
                 tls_checks a_stalled a_renewed_certificate an_advertised_server)

.PHONY: torture tsan test-service

torture: all
	@$(DEPS) test
	@status=0; for script in $(sort $(wildcard tests/torture/run_*.py)); do \
	    echo "$$script"; LARDER_BIN=$(BUILD)/larder $(PYTHON) $$script || status=1; \
	done; exit $$status

tsan: all build/npm/fastly/installed
	@$(DEPS) test node
	@$(MAKE) -j$(JOBS) BUILD=$(BUILD)/tsan SANITIZE=thread CFLAGS='-O1 -g' programs
	@LARDER_BIN=$(BUILD)/tsan/larder $(PYTHON) -m pytest -q -n $(JOBS) \
	    $(TSAN_SKIPS:%=--ignore tests/e2e/test_%.py) $(TSAN_RACY:%=--deselect %)

test-service: deb
	@$(DEPS) run container
	@tests/service/boot.sh $(BUILD)/larder_*.deb

ifeq ($(SANITIZE),thread)
$(BUILD)/larder: $(BUILD)/tests/torture/tsan_semaphore.o
endif
