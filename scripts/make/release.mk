# What keeps a release compatible with the one before.

RELEASE := a59adb0
RELEASED := $(TARGET)/released/$(RELEASE)

DENY := $(CURDIR)/.tools/cargo-deny-0.19.0/bin/cargo-deny
SEMVER_CHECKS := $(CURDIR)/.tools/cargo-semver-checks-0.51.0/bin/cargo-semver-checks
DESCRIBE_API := RUSTDOC=$(CURDIR)/scripts/rustdoc-json cargo rustdoc --locked --lib --target-dir $(TARGET)

.PHONY: bench-cost fixtures lint-dependencies lint-release test-install test-rust-api test-upgrade
lint: lint-dependencies lint-release
test: test-rust-api
bench: bench-cost

lint-release: $(VENV)/installed
	$(VENV)/bin/buf breaking proto --against tests/compatibility/api.binpb
	cargo clippy --locked --no-default-features -- -D warnings
	cargo clippy --locked --no-default-features --features shard -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps

lint-dependencies: $(DENY) ## Check the licences, the bans and the sources of the crates that the project uses
	$(DENY) --locked --log-level error check --config scripts/deny.toml bans licenses sources

test-rust-api: $(SEMVER_CHECKS) $(RELEASED)/api.json ## Hold the Rust API against the last release's
	$(DESCRIBE_API)
	$(PYTHON) scripts/check_rust_api.py $(SEMVER_CHECKS) semver-checks --release-type minor \
		--baseline-rustdoc $(RELEASED)/api.json --current-rustdoc $(TARGET)/doc/spotcheck.json

fixtures: build ## Write the compatibility fixtures of the formats that are new since the last release
	scripts/with-postgres cargo test --locked --test it -- --ignored write_fixtures

# Installs the last commit as users would, from git and from the packaged crate. INSTALL_FLAGS=--debug is quicker.
test-install: build ## Install the program from git and from the packaged crate
	scripts/with-postgres scripts/try-install $(TARGET) $(INSTALL_FLAGS)

test-upgrade: $(RELEASED)/debug-spotcheck $(HELM_TOOL) $(VENV)/installed ## Run the last release beside the present code
	HELM=$(HELM) RELEASED_SOURCE=$(RELEASED) $(VENV)/bin/pytest --quiet --noconftest tests/chart/released.py
	cargo build --locked
	RELEASED_SPOTCHECK=$< scripts/with-postgres cargo test --locked --test it -- --nocapture --test-threads 1 upgrade::

bench-cost: $(RELEASED)/release-spotcheck $(STUBS)/made ## Measure a player's cost beside the last release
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

# The release's source comes from an archive, since a shallow clone lacks its commit. The setting keeps Cargo from taking
# the two for one.
$(RELEASED)/api.json: tests/compatibility/source.tar.gz
	mkdir -p $(@D)/api && tar -xzf $< -C $(@D)/api
	cd $(@D)/api && $(DESCRIBE_API) --config profile.dev.package.spotcheck.codegen-units=8
	mv $(TARGET)/doc/spotcheck.json $@

$(DENY):
	if command -v micromamba >/dev/null; then micromamba create --quiet --yes --prefix $(abspath $(@D)/..) --channel conda-forge cargo-deny=0.19.0; \
	else cargo install --locked --debug --root $(abspath $(@D)/..) cargo-deny@0.19.0; fi

# A build without optimisation takes a third of the time.
$(SEMVER_CHECKS):
	cargo install --locked --debug --config profile.dev.debug=false --root $(abspath $(@D)/..) cargo-semver-checks@0.51.0
