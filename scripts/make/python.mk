# The Python SDK, the MiniGrid example, and the clients that buf.gen.yaml generates.

MINIGRID := examples/minigrid

.PHONY: minigrid lint-minigrid lint-python-sdk test-clients test-minigrid test-python test-python-sdk

lint: lint-python-sdk lint-minigrid
test: test-python test-clients
test-python: test-python-sdk test-minigrid ## Test the Python SDK and the MiniGrid example

minigrid: build $(STUBS)/made ## Audit MiniGrid, a Python game
	@PYTHONPATH=$(MINIGRID):$(STUBS) scripts/with-postgres $(VENV)/bin/python -m fourrooms

lint-python-sdk: $(STUBS)/made
	cd sdk/python && $(VENV)/bin/mypy

lint-minigrid: $(STUBS)/made
	cd $(MINIGRID) && $(VENV)/bin/mypy

test-python-sdk: build $(VENV)/installed
	scripts/need openssl
	scripts/with-postgres sdk/python/tests/run-installed $(VENV)/bin/python

test-clients: $(VENV)/installed ## Generate the clients for Go, C#, C++ and Java
	scripts/need protoc:protobuf-compiler protoc-gen-go protoc-gen-go-grpc grpc_cpp_plugin:protobuf-compiler-grpc \
		grpc_java_plugin:protobuf-compiler-grpc-java-plugin
	$(VENV)/bin/pytest --quiet sdk/python/clients

test-minigrid: build $(STUBS)/made
	scripts/with-postgres $(VENV)/bin/pytest --quiet $(MINIGRID)

$(STUBS)/made: $(PROTOS) sdk/python/hatch_build.py $(VENV)/installed
	$(VENV)/bin/python sdk/python/hatch_build.py
	touch $@

$(VENV)/installed: sdk/python/requirements.txt $(MINIGRID)/requirements.txt
