# ViZDoom, audited under rules that are not resumable.

DOOM := examples/doom
RUN_DOOM = PYTHONPATH=$(DOOM):$(STUBS) scripts/with-postgres $(VENV)/bin/python

.PHONY: bench-doom doom lint-doom test-doom

bench: bench-doom
lint: lint-doom
test: test-doom

doom: build $(STUBS)/made ## Audit Doom, with an honest bot and real cheats
	@$(RUN_DOOM) -m doom --pictures $(TARGET)/doom $(ARGS)

lint-doom: $(STUBS)/made
	cd $(DOOM) && $(VENV)/bin/mypy

test-doom: build $(STUBS)/made ## Test the Doom example
	scripts/with-postgres $(VENV)/bin/pytest --quiet $(DOOM)

bench-doom: build-release $(STUBS)/made
	@$(RUN_DOOM) -m doom.bench $(ARGS)

$(VENV)/installed: $(DOOM)/requirements.txt
