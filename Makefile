# Whatever a target lacks is installed, pinned, into .tools.

PYTHON ?= python3
VENV := $(CURDIR)/.tools/venv
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
# The Python package, for PYTHONPATH. $(STUBS)/made generates its client.
STUBS := sdk/python/src
PROTOS := $(wildcard proto/spotcheck/v1/*.proto)
export PYTHON
export SPOTCHECK := $(TARGET)/debug/spotcheck

.PHONY: bench bench-long build build-release chaos check demo fuzz help justice lint lint-python lint-rust openssl
.PHONY: test test-citus test-pgbouncer test-rust

demo: build ## Play honest and cheating bots against a real server; ARGS=--keep leaves the console running
	@scripts/with-postgres $(SPOTCHECK) demo $(ARGS)

help: ## List these targets
	@awk -F ':.* ## ' '/^[a-z-]+:.* ## / { printf "%-20s %s\n", $$1, $$2 }' $(MAKEFILE_LIST) | sort

test: lint test-rust ## Run every linter and every test that CI runs

check: lint-rust build ## The quick loop: Rust's linters, its unit tests and the central tests of the service
	scripts/with-postgres cargo test --locked --lib
	scripts/with-postgres cargo test --locked --test it -- --test-threads 6 compatibility:: fixtures:: docs::every sessions:: verdicts::

build: openssl ## Build the program for debugging
	cargo build --locked

openssl:
	@pkg-config --exists openssl 2>/dev/null || [ "$$(uname)" != Linux ] || scripts/need pkg-config /usr/include/openssl/ssl.h:libssl-dev

lint-rust: openssl
	cargo fmt --all --check
	CUSTOM_LIBFUZZER_PATH=/dev/null cargo clippy --locked --workspace --all-targets -- -D warnings

lint: lint-rust lint-python $(VENV)/installed ## Run the linters and type checkers of every language
	$(VENV)/bin/buf lint proto
	$(VENV)/bin/buf format proto --diff --exit-code

lint-python: $(VENV)/installed
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy --strict scripts

# Most tests wait for the database more than they compute. Chaos, the flood and a game in real time need the cores to themselves.
test-rust: build ## Test the crate and the service, with a short run of chaos
	scripts/need curl openssl /usr/sbin/nginx:nginx /usr/sbin/pgbouncer:pgbouncer
	scripts/with-postgres cargo test --locked -- --test-threads 6 --skip chaos:: --skip citus:: --skip conformance:: \
		--skip transaction_mode:: --skip ten_times --skip the_plan_agrees
	scripts/with-postgres cargo test --locked --test it -- --test-threads 1 ten_times the_plan_agrees
	scripts/with-postgres cargo test --locked --test it -- --test-threads 2 chaos:: --skip upgrade::

# One build for both, since the benchmarks' dependencies change the features of the others.
build-release: openssl
	cargo build --locked --release --bins --benches

bench bench-cost bench-doom bench-lists bench-long bench-module: SPOTCHECK := $(TARGET)/release/spotcheck
bench: build-release tunnel-wasm ## Run the benchmarks, and print each figure beside its target
	cargo bench --locked --benches --quiet
	scripts/with-postgres $(PYTHON) scripts/bench.py

bench-long: build-release ## Play for 33 minutes under a held snapshot, and with --keep-commitments needed
	scripts/with-postgres $(PYTHON) scripts/bench_long.py

# Citus must be installed in the PostgreSQL that scripts/with-postgres finds.
test-citus: build ## Test on a Citus coordinator and two workers
	scripts/with-postgres cargo test --locked --test it -- --nocapture --test-threads 1 citus::

# PgBouncer must be version 1.21 or later. PGBOUNCER may name its program.
test-pgbouncer: build ## Test behind PgBouncer in both of its modes
	scripts/with-postgres cargo test --locked --test it -- pooler::

# POOL_MODE=session or POOL_MODE=transaction adds a restricted role, PgBouncer and nginx.
FAULTS ?= 208
SEED ?= 1
chaos: build ## Kill, pause and cut off every part under play; takes FAULTS, SEED and POOL_MODE
	CHAOS_FAULTS=$(FAULTS) CHAOS_SEED=$(SEED) CHAOS_POOL_MODE=$(POOL_MODE) \
		scripts/with-postgres cargo test --locked --test it -- --nocapture chaos::nothing

AUDITS ?= 1000000
justice: ## Hold a million simulated audits to the two laws; takes AUDITS and SEED
	JUSTICE_AUDITS=$(AUDITS) JUSTICE_SEED=$(SEED) cargo test --locked --lib -- --nocapture no_choice_helps_a_cheater

# The decoders have no unsafe code, so no sanitizer is needed, and with it no nightly toolchain.
SECONDS ?= 180
fuzz: ## Fuzz each decoder for SECONDS
	cargo fuzz --version >/dev/null 2>&1 || cargo install --locked --root .tools cargo-fuzz@0.13.2
	for target in $(notdir $(wildcard tests/fuzz/seeds/*)); do \
		mkdir -p tests/fuzz/corpus/$$target && PATH="$$PATH:$(CURDIR)/.tools/bin" cargo fuzz run --fuzz-dir tests/fuzz --dev --sanitizer none $$target \
			tests/fuzz/corpus/$$target tests/fuzz/seeds/$$target -- -max_total_time=$(SECONDS) -verbosity=0 -print_funcs=0 -print_final_stats=1 || exit; \
	done

$(VENV)/installed: scripts/requirements.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet $(addprefix -r ,$^)
	touch $@

include $(wildcard scripts/make/*.mk)
