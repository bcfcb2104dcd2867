# The dashboard, the alerts and docs/monitoring.md, against promtool and a Prometheus that scrapes a demo.

.PHONY: test-monitoring

test: test-monitoring

test-monitoring: build $(STUBS)/made ## Test the metrics, the dashboard and the alerts against Prometheus
	scripts/need prometheus promtool:prometheus
	PYTHONPATH=$(STUBS) scripts/with-postgres $(VENV)/bin/pytest --quiet tests/monitoring
