# The C library and its package, for Linux, and Tunnel's rules as WebAssembly.

export TUNNEL_WASM := $(CURDIR)/.tools/tunnel.wasm
C_VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' sdk/c/Cargo.toml)
C_NAME := spotcheck-c-$(C_VERSION)
C_STAGE := $(TARGET)/c/$(C_NAME)
C_PACKAGE := $(C_STAGE).tar.gz
C_WARNINGS := -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror -Isdk/c/include
C_WASM := --target=wasm32 -O2 -nostdlib -ffreestanding -mbulk-memory
C_GAME := $(filter-out %/rules.c %_windows.c,$(wildcard sdk/c/example/*.c))
C_PEER := $(TARGET)/c/peer

.PHONY: c-header c-package c-peer c-tools tunnel-wasm wasi-tools lint-c test-c

lint: lint-c
test: test-c

c-header: ## Write the C header anew from the library
	WRITE_HEADER=1 cargo test --locked --target-dir $(TARGET) -p spotcheck-c --test header

c-package: ## Build the C library's package
	cargo build --locked --release --target-dir $(TARGET) -p spotcheck-c
	rm -rf $(C_STAGE) && mkdir -p $(C_STAGE)/lib/pkgconfig
	cp -R LICENSE sdk/c/README.md sdk/c/include sdk/c/example $(C_STAGE)
	cp $(TARGET)/release/libspotcheck_c.a $(C_STAGE)/lib/libspotcheck.a
	cp $(TARGET)/release/libspotcheck_c.so $(C_STAGE)/lib/libspotcheck.so.1
	ln -s libspotcheck.so.1 $(C_STAGE)/lib/libspotcheck.so
	sed 's/@VERSION@/$(C_VERSION)/' sdk/c/spotcheck.pc.in > $(C_STAGE)/lib/pkgconfig/spotcheck.pc
	tar -czf $(C_PACKAGE) -C $(TARGET)/c $(C_NAME)

c-tools:
	scripts/need clang curl-config:libcurl4-openssl-dev

wasi-tools:
	scripts/need clang wasm-ld:lld /usr/lib/wasm32-wasi/libc.a:wasi-libc /usr/lib/wasm32-wasi/libc++.a:libc++-dev-wasm32
	scripts/need "$$(clang --target=wasm32-wasi -print-libgcc-file-name):libclang-rt-dev-wasm32"

# Cargo knows whether the library is current, so the peer is always linked again.
c-peer: $(C_PEER)
$(C_PEER): c-package c-tools
	clang -std=c11 -O2 $(C_WARNINGS) -Isdk/c/example -o $@ tests/conformance/peers/peer.c sdk/c/example/driver.c \
		$(C_STAGE)/lib/libspotcheck.a -lcurl -lpthread -ldl -lm

tunnel-wasm: $(TUNNEL_WASM)

# Each stretch gets a new instance, and pays for each page that it touches. The stack comes first, where an
# overflow traps.
$(TUNNEL_WASM): sdk/c/example/rules.c sdk/c/example/tunnel.h sdk/c/include/spotcheck_rules.h scripts/make/c.mk
	scripts/need clang wasm-ld:lld
	mkdir -p $(@D)
	clang $(C_WASM) -Isdk/c/include -Wl,--no-entry,--stack-first,-z,stack-size=512,--strip-all -o $@ $<

lint-c: c-tools
	clang -std=c11 $(C_WARNINGS) -Isdk/c/example -fsyntax-only $(C_GAME) tests/conformance/peers/peer.c $(wildcard sdk/c/tests/*.c)
	clang -std=c99 $(C_WARNINGS) $(C_WASM) -fsyntax-only sdk/c/example/rules.c
	echo '#include <spotcheck.h>' | clang -x c -std=c99 $(C_WARNINGS) -fsyntax-only -
	echo '#include <spotcheck.h>' | clang -x c++ -std=c++11 $(C_WARNINGS) -fsyntax-only -
	clang -std=c99 $(C_WARNINGS) $(C_WASM) -fsyntax-only sdk/c/tests/modules/match.c
	clang++ -std=c++11 $(C_WARNINGS) $(C_WASM) -fsyntax-only sdk/c/tests/modules/constructor.cpp
	printf '#include <spotcheck_rules.h>\nSpotcheckResult spotcheck_rules(SpotcheckReplay *) { return {}; }\n' \
		| clang -x c++ -std=c++11 $(C_WARNINGS) $(C_WASM) -fsyntax-only -

test-c: build c-package c-tools wasi-tools $(TUNNEL_WASM) $(VENV)/installed ## Test the C library
	scripts/need valgrind pkg-config readelf:binutils
	cargo test --locked --target-dir $(TARGET) -p spotcheck-c
	C_PACKAGE=$(C_PACKAGE) scripts/with-postgres $(VENV)/bin/pytest --quiet sdk/c/tests
