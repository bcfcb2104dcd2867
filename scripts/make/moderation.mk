# Webhooks against real receivers, and the moderators' lists with many players stored.

PLAYERS ?= 1000000

.PHONY: bench-lists test-webhooks

test: test-webhooks
bench: bench-lists

# These tests play the game of the Python SDK's tests.
test-webhooks: build $(STUBS)/made ## Test webhooks against real receivers
	scripts/need openssl
	PYTHONPATH=$(STUBS):sdk/python/tests scripts/with-postgres $(VENV)/bin/pytest --quiet tests/webhooks

bench-lists: build-release
	scripts/with-postgres $(PYTHON) scripts/bench_lists.py $(PLAYERS)

$(VENV)/installed: tests/webhooks/requirements.txt
