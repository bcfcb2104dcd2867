# Whatever a target lacks is installed, pinned, into .tools.

PYTHON ?= python3
VENV := $(CURDIR)/.tools/venv
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
MINIGRID := examples/minigrid
STUBS := $(MINIGRID)/generated
PROTOS := $(wildcard proto/spotcheck/v1/*.proto)
export PYTHON
export SPOTCHECK := $(TARGET)/debug/spotcheck

.PHONY: build demo minigrid test lint lint-python test-rust test-python

demo: build
	@scripts/with-postgres $(SPOTCHECK) demo $(ARGS)

minigrid: build $(STUBS)/made
	@PYTHONPATH=$(MINIGRID):$(STUBS) scripts/with-postgres $(VENV)/bin/python -m fourrooms

test: lint test-rust test-python

build:
	cargo build --locked

lint: lint-python $(VENV)/installed
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	$(VENV)/bin/buf lint
	$(VENV)/bin/buf format --diff --exit-code

lint-python: $(STUBS)/made
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	cd $(MINIGRID) && $(VENV)/bin/mypy

test-rust: build
	scripts/with-postgres cargo test --locked

test-python: build $(STUBS)/made
	scripts/with-postgres $(VENV)/bin/pytest --quiet $(MINIGRID)

$(STUBS)/made: $(PROTOS) $(VENV)/installed
	rm -rf $(STUBS) && mkdir $(STUBS)
	PATH="$(VENV)/bin:$$PATH" python -m grpc_tools.protoc -I proto --python_out=$(STUBS) --grpc_python_out=$(STUBS) \
		--mypy_out=quiet:$(STUBS) --mypy_grpc_out=quiet:$(STUBS) $(PROTOS)
	touch $@

$(VENV)/installed: scripts/requirements.txt $(MINIGRID)/requirements.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet $(addprefix -r ,$^)
	touch $@
