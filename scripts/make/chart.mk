# The Helm chart, the Dockerfile and the sidecar's manifests. Except on Linux x86-64, pass HELM=helm.

HELM ?= $(CURDIR)/.tools/helm-4.1.4
HELM_TOOL := $(filter $(CURDIR)/.tools/%,$(HELM))

.PHONY: lint-chart test-chart sidecar-manifests

lint: lint-chart
test: test-chart

lint-chart: $(HELM_TOOL) $(VENV)/installed
	for values in charts/spotcheck/ci/*.yaml; do $(HELM) lint --strict --quiet charts/spotcheck --values $$values || exit; done
	$(HELM) lint --strict --quiet examples/kubernetes/shard
	$(VENV)/bin/hadolint Dockerfile
	$(VENV)/bin/mypy --strict tests/chart/install_helm.py

test-chart: build $(HELM_TOOL) $(STUBS)/made ## Test the Helm chart against the program
	scripts/need openssl
	HELM=$(HELM) PYTHONPATH=$(STUBS) scripts/with-postgres $(VENV)/bin/pytest --quiet tests/chart

sidecar-manifests: $(HELM_TOOL) ## Render the sidecar's example manifests anew
	for file in deployment.yaml fleet.yaml; do \
		$(HELM) template examples/kubernetes/shard --show-only templates/$$file > examples/kubernetes/$$file || exit; \
	done

$(CURDIR)/.tools/helm-4.1.4: | $(VENV)/installed
	$(VENV)/bin/python tests/chart/install_helm.py $@

$(VENV)/installed: tests/chart/requirements.txt
