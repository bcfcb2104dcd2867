# The Python SDK and the MiniGrid example.

MINIGRID := examples/minigrid

.PHONY: minigrid lint-minigrid test-python test-minigrid

lint: lint-minigrid
test: test-python
test-python: test-minigrid

minigrid: build $(STUBS)/made
	@PYTHONPATH=$(MINIGRID):$(STUBS) scripts/with-postgres $(VENV)/bin/python -m fourrooms

lint-minigrid: $(STUBS)/made
	cd $(MINIGRID) && $(VENV)/bin/mypy

test-minigrid: build $(STUBS)/made
	PYTHONPATH=$(CURDIR)/$(STUBS) scripts/with-postgres $(VENV)/bin/pytest --quiet $(MINIGRID)

$(STUBS)/made: $(PROTOS) sdk/python/hatch_build.py $(VENV)/installed
	$(VENV)/bin/python sdk/python/hatch_build.py
	touch $@

$(VENV)/installed: sdk/python/requirements.txt $(MINIGRID)/requirements.txt
