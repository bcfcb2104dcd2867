# The C# SDK. Mono's compiler builds the assembly that runs on Mono and on .NET 8, and the .NET SDK packs the same source for NuGet.

CS := sdk/csharp
CS_OUT := $(TARGET)/csharp
CS_SOURCES := $(wildcard $(CS)/Runtime/*.cs $(CS)/Runtime/*/*.cs)
CS_PROGRAMS := $(CS_OUT)/Spotcheck.Tests.exe $(CS_OUT)/Arena.exe $(CS_OUT)/Peer.exe
MCS := mcs -langversion:7.2 -warn:4 -warnaserror -optimize
# A .NET 8 SDK that is installed, or else the one that is put into .tools.
DOTNET ?= $(if $(shell dotnet --list-sdks 2>/dev/null | grep '^8\.'),$(shell command -v dotnet),$(CURDIR)/.tools/dotnet/lib/dotnet/dotnet)
WITH_DOTNET = DOTNET=$(DOTNET) CSHARP_BUILD=$(CS_OUT) DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1 DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1 \
	DOTNET_GENERATE_ASPNET_CERTIFICATE=0 DOTNET_CLI_WORKLOAD_UPDATE_NOTIFY_DISABLE=1

.PHONY: arena bench-csharp generate-csharp lint-csharp mono package-csharp test-csharp

lint: lint-csharp
test: test-csharp
bench: bench-csharp

# The sample, against a `spotcheck dev` that has its game.
arena: $(CS_OUT)/Arena.exe ## Play the C# sample against a running `spotcheck dev`
	@mono $< $(ARGS)

generate-csharp: $(VENV)/installed ## Write the C# SDK's messages anew from the protos
	$(VENV)/bin/python $(CS)/Tools~/generate.py

# Both compilers take warnings as errors, and packing runs the .NET analyzers. Mono's compiler reads 20_000 as 200000.
lint-csharp: $(VENV)/installed $(CS_PROGRAMS) package-csharp
	$(VENV)/bin/python $(CS)/Tools~/generate.py --check
	! grep -rnE --include='*.cs' '\b[0-9][0-9a-fA-Fx]*_' $(CS) tests/conformance/peers
	cd $(CS)/Tools~ && $(VENV)/bin/mypy --strict --cache-dir $(CS_OUT)/mypy codec.py generate.py

package-csharp: $(CS_OUT)/nuget/packed ## Build the NuGet package

test-csharp: build $(VENV)/installed $(CS_PROGRAMS) $(CS_OUT)/packed/copied ## Test the C# SDK on Mono and .NET
	$(WITH_DOTNET) scripts/with-postgres $(VENV)/bin/pytest --quiet $(CS)/Tests~ $(ARGS)

bench-csharp: $(CS_OUT)/Spotcheck.Tests.exe | $(DOTNET)
	@echo "C#, on Mono" && mono $(CS_OUT)/Spotcheck.Tests.exe Bench
	@echo "C#, the same assembly on .NET 8" && $(WITH_DOTNET) $(DOTNET) $(CS_OUT)/Spotcheck.Tests.exe Bench

mono:
	@scripts/need mcs:mono-mcs mono:mono-runtime /usr/lib/mono/4.5/System.Net.Http.dll:libmono-system-net-http4.0-cil

$(CS_OUT)/Spotcheck.dll: $(CS_SOURCES) | mono
	@mkdir -p $(@D)
	@$(MCS) -target:library -r:System.Net.Http -doc:$(@:.dll=.xml) -out:$@ $^

$(CS_OUT)/Spotcheck.Tests.exe: $(wildcard $(CS)/Tests~/*.cs)
$(CS_OUT)/Arena.exe: $(wildcard $(CS)/Samples~/Arena/*.cs)
$(CS_OUT)/Peer.exe: tests/conformance/peers/Peer.cs
$(CS_PROGRAMS): $(CS_OUT)/Spotcheck.dll
	@$(MCS) -r:$(CS_OUT)/Spotcheck.dll -r:System.Net.Http -out:$@ $(filter %.cs,$^)
	@echo '{"runtimeOptions": {"framework": {"name": "Microsoft.NETCore.App", "version": "8.0.0"}}}' > $(@:.exe=.runtimeconfig.json)

$(CS_OUT)/nuget/packed: $(CS_SOURCES) $(CS)/README.md $(CS)/NuGet~/Spotcheck.csproj | $(DOTNET)
	$(WITH_DOTNET) $(DOTNET) pack $(CS)/NuGet~ --verbosity quiet --disable-build-servers --artifacts-path $(CS_OUT)/artifacts --output $(@D)
	touch $@

# The same programs, beside the assembly of the NuGet package.
$(CS_OUT)/packed/copied: $(CS_PROGRAMS) $(CS_OUT)/nuget/packed
	@mkdir -p $(@D)
	@cp $(CS_PROGRAMS) $(CS_PROGRAMS:.exe=.runtimeconfig.json) $(CS_OUT)/artifacts/bin/Spotcheck/release/Spotcheck.dll $(@D)
	@touch $@

$(CURDIR)/.tools/dotnet/lib/dotnet/dotnet:
	@command -v micromamba >/dev/null || { echo "Install the .NET 8 SDK, or micromamba to fetch it from conda-forge." >&2; exit 1; }
	micromamba create --quiet --yes --prefix $(CURDIR)/.tools/dotnet --channel conda-forge dotnet-sdk=8.0.408 dotnet-runtime=8.0.15
