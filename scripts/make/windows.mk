# The C library as a DLL, built with MinGW, and its example game under Wine. It is no part of `make test`.

WINDOWS := $(TARGET)/windows
WINDOWS_BUILD := $(WINDOWS)/x86_64-pc-windows-gnu/release
MINGW := x86_64-w64-mingw32-gcc

.PHONY: c-windows test-windows

c-windows: ## Build the C library as a DLL
	scripts/need $(MINGW):gcc-mingw-w64-x86-64
	sdk/c/windows-cargo build --locked --release --target x86_64-pc-windows-gnu --target-dir $(WINDOWS) -p spotcheck-c
	$(MINGW) -std=c11 -O2 $(C_WARNINGS) -o $(WINDOWS_BUILD)/tunnel.exe \
		$(addprefix sdk/c/example/,main.c client.c shard.c driver_windows.c) $(WINDOWS_BUILD)/libspotcheck_c.dll.a -lwinhttp

test-windows: build c-windows $(TUNNEL_WASM) $(VENV)/installed ## Run the C example against that DLL under Wine
	scripts/need wine /usr/lib/wine/wine64:wine64
	$(MINGW) -shared $(C_WARNINGS) -o $(WINDOWS_BUILD)/bcryptprimitives.dll sdk/c/tests/wine/bcryptprimitives.c
	WINDOWS_GAME=$(WINDOWS_BUILD)/tunnel.exe scripts/with-postgres $(VENV)/bin/pytest --quiet sdk/c/tests/under_wine.py
