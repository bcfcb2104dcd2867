# What keeps a release compatible with the one before.

RELEASE := a59adb0
RELEASED := $(TARGET)/released/$(RELEASE)

.PHONY: bench-cost lint-release test-install test-upgrade
lint: lint-release
bench: bench-cost

lint-release: $(VENV)/installed
	$(VENV)/bin/buf breaking --against tests/compatibility/api.binpb
	cargo clippy --locked --no-default-features -- -D warnings
	cargo clippy --locked --no-default-features --features shard -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps

# Installs the last commit as users would, from git and from the packaged crate. INSTALL_FLAGS=--debug is quicker.
test-install: build
	scripts/with-postgres scripts/try-install $(TARGET) $(INSTALL_FLAGS)

test-upgrade: $(RELEASED)/debug-spotcheck $(HELM_TOOL) $(VENV)/installed
	HELM=$(HELM) RELEASED_SOURCE=$(RELEASED) $(VENV)/bin/pytest --quiet --noconftest tests/chart/released.py
	cargo build --locked
	RELEASED_SPOTCHECK=$< scripts/with-postgres cargo test --locked --test it -- --nocapture --test-threads 1 upgrade::

bench-cost: $(RELEASED)/release-spotcheck $(STUBS)/made
	$(MAKE) build-release
	$(RUN_DOOM) scripts/bench_cost.py $< $(ARGS)

# These share the build of the dependencies. Their own setting keeps Cargo from taking the two commits for one. The program
# has the same path for both, so build this commit's again afterwards.
$(RELEASED)/debug-spotcheck:
	mkdir -p $(@D) && git archive $(RELEASE) | tar -x -C $(@D)
	cd $(@D) && cargo build --locked --target-dir $(TARGET) --config profile.dev.package.spotcheck.codegen-units=8
	mv $(TARGET)/debug/spotcheck $@

$(RELEASED)/release-spotcheck:
	mkdir -p $(@D) && git archive $(RELEASE) | tar -x -C $(@D)
	cd $(@D) && cargo build --locked --release --bins --target-dir $(TARGET) --config profile.release.package.spotcheck.codegen-units=15
	mv $(TARGET)/release/spotcheck $@
