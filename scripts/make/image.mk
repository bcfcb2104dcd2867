# The image's final stage, and the Compose file's services in it. It needs root, and is no part of `make test`.

COMPOSE ?= $(CURDIR)/.tools/compose/bin/docker-compose

.PHONY: test-image

test-image: build $(VENV)/installed $(filter $(CURDIR)/.tools/%,$(COMPOSE)) ## Build and run the image's final stage and the Compose file's services; needs root
	scripts/need buildah
	COMPOSE="$(COMPOSE)" scripts/with-postgres $(VENV)/bin/pytest --quiet tests/image

$(CURDIR)/.tools/compose/bin/docker-compose:
	@command -v micromamba >/dev/null || { echo "Pass COMPOSE='docker compose', or install micromamba to fetch it." >&2; exit 1; }
	micromamba create --quiet --yes --prefix $(CURDIR)/.tools/compose --channel conda-forge docker-compose=5.5.1
