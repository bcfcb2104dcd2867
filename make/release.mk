# What keeps a release compatible with the one before.

.PHONY: lint-release test-install
lint: lint-release

lint-release: $(VENV)/installed
	$(VENV)/bin/buf breaking --against tests/compatibility/api.binpb
	cargo clippy --locked --no-default-features -- -D warnings
	cargo clippy --locked --no-default-features --features shard -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps

# Installs the last commit as users would, from git and from the packaged crate. INSTALL_FLAGS=--debug is quicker.
test-install: build
	scripts/with-postgres scripts/try-install $(TARGET) $(INSTALL_FLAGS)
