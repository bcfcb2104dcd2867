# The examples of rules in WebAssembly, and the benchmark of a large module.

WASM := examples/wasm
WASM_CXX := clang++ --target=wasm32-wasi -std=c++17 -O2 -fno-exceptions -Isdk/c/include
WASM_LINK := -mexec-model=reactor -Wl,--stack-first,--strip-all
WASM_CARGO := --locked --manifest-path $(WASM)/rust/Cargo.toml
WASM_PYTHON := PYTHONPATH=$(WASM):$(STUBS) scripts/with-postgres $(VENV)/bin/python
MARKET_HEADERS := $(WASM)/cpp/market.hpp sdk/c/include/spotcheck_rules.h
# The least size of the benchmark's module, in millions of bytes. 16.5 is just under the limit of 16 MiB.
MODULE_MB ?= 4

.PHONY: bench-module lint-wasm market-rust test-wasm wasm-examples

lint: lint-wasm
test: test-wasm
bench: bench-module

wasm-examples: .tools/market-cpp.wasm market-rust

.tools/market-cpp.wasm: $(WASM)/cpp/rules.cpp $(MARKET_HEADERS) scripts/make/wasm.mk | wasi-tools
	mkdir -p $(@D)
	$(WASM_CXX) $(WASM_LINK) -o $@ $<

market-rust:
	$(WASM)/rust/wasm-cargo build $(WASM_CARGO) --release --target wasm32-unknown-unknown --target-dir $(TARGET)/market
	mkdir -p .tools
	cp $(TARGET)/market/wasm32-unknown-unknown/release/market.wasm .tools/market-rust.wasm

.tools/large/%.o: $(WASM)/large/%.cpp $(WASM)/large/ledger.hpp $(MARKET_HEADERS) scripts/make/wasm.mk | wasi-tools
	mkdir -p $(@D)
	$(WASM_CXX) -c -o $@ $<

bench-module: .tools/large/rules.o .tools/large/ledgers.o market-rust build-release $(STUBS)/made
	@$(WASM_PYTHON) $(WASM)/large/bench.py --megabytes $(MODULE_MB) --rules $(word 1,$^) --ledgers $(word 2,$^) \
		--small-module .tools/market-rust.wasm --link '$(WASM_CXX) $(WASM_LINK)'

lint-wasm: wasi-tools $(STUBS)/made
	$(WASM_CXX) $(C_WARNINGS) -fsyntax-only $(wildcard $(WASM)/*/*.cpp)
	cargo fmt --check --manifest-path $(WASM)/rust/Cargo.toml
	cargo clippy $(WASM_CARGO) --target-dir $(TARGET) -- -D warnings
	MYPYPATH=$(WASM):$(STUBS) $(VENV)/bin/mypy --strict $(WASM)/market.py $(WASM)/large/bench.py

test-wasm: build wasm-examples $(STUBS)/made ## Test the examples of rules in WebAssembly
	$(WASM_PYTHON) -m pytest --quiet $(WASM)/tests
