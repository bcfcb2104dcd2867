# Whatever a target lacks is installed, pinned, into .tools.

PYTHON ?= python3
VENV := $(CURDIR)/.tools/venv
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
export PYTHON
export SPOTCHECK := $(TARGET)/debug/spotcheck

.PHONY: build demo test lint test-rust

demo: build
	@scripts/with-postgres $(SPOTCHECK) demo $(ARGS)

test: lint test-rust

build:
	cargo build --locked

lint: $(VENV)/installed
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	$(VENV)/bin/buf lint
	$(VENV)/bin/buf format --diff --exit-code

test-rust: build
	scripts/with-postgres cargo test --locked

$(VENV)/installed: scripts/requirements.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet $(addprefix -r ,$^)
	touch $@
