# make test-nginx   the end-to-end tests, with conda-forge's nginx in place of Debian's
# make test-image   builds the Containerfile, and runs the Compose and Kubernetes examples; needs root

.PHONY: test-nginx test-image

# $(call from_conda,PACKAGES) installs them in the target's directory.
from_conda = rm -rf $(@D) && \
    micromamba create -q -y -p $(abspath $(@D)) --override-channels -c conda-forge $(1) && touch $@

# Debian has no micromamba, and without it the tests that need this nginx are skipped.
build/nginx/installed:
	@if command -v micromamba >/dev/null; then $(call from_conda,'nginx>=1.31'); \
	else echo "micromamba is not installed, so the tests with a recent nginx will be skipped"; fi

build/image-tools/installed:
	@$(call from_conda,docker-compose kubernetes-server kubernetes-client etcd)

# For the tests of upgrades, which are skipped in a tarball or a shallow clone.
commit_0.2.0 := ff401d7ef32eb461337e05d18eb9562b82ef729c
build/releases/%/larder:
	@$(DEPS) test
	@if git cat-file -e $(commit_$*) 2>/dev/null; then \
	    echo "  BUILD release $*" && rm -rf $(@D) && mkdir -p $(@D)/sources && \
	    git archive $(commit_$*) | tar -x -C $(@D)/sources && \
	    env -i PATH="$$PATH" make -j$(JOBS) -C $(@D)/sources CFLAGS=-O0 WARNINGS= programs >/dev/null && \
	    mv $(@D)/sources/build/larder $@ && rm -rf $(@D)/sources; \
	else echo "this checkout lacks release $*, so the tests of upgrading from it will be skipped"; fi

test-nginx: all build/npm/fastly/installed build/nginx/installed
	@$(DEPS) test node
	@build/nginx/sbin/nginx -v
	@LARDER_BIN=$(BUILD)/larder $(PYTHON) -m pytest -q -n $(JOBS) tests/e2e --recent-nginx

test-image: build/image-tools/installed
	@$(DEPS) image
	@tests/image/run.sh $(abspath $(BUILD))/image build/image-tools
