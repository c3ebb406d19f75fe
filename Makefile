PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of daemons, and each would compile all its code again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-postgresql lint faults bench

demo: .venv/run-ready
	$(BIN)/msb-gateway demo

test: .venv/dev-ready
	$(BIN)/pytest -n 5
	MSB_GATEWAY_TEST_STORE=postgresql $(BIN)/pytest -n 3 tests/gateway

test-postgresql: .venv/dev-ready
	MSB_GATEWAY_TEST_STORE=postgresql $(BIN)/pytest -n 5

.PHONY: docs
docs: .venv/dev-ready
	$(BIN)/python -m tests.docs.generate

faults: .venv/dev-ready
	$(BIN)/python -m tests.faults

SEED ?= 1
.PHONY: simulate
simulate: .venv/dev-ready
	$(BIN)/python -m tests.simulation.control --histories 100000 --seed $(SEED) --jobs $(shell getconf _NPROCESSORS_ONLN)
	$(BIN)/python -m tests.simulation.values --histories 100000 --seed $(SEED) --jobs $(shell getconf _NPROCESSORS_ONLN)
	$(BIN)/python -m tests.simulation.market --seed $(SEED)

lint: .venv/dev-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev-ready
	@# As an ordinary install does. Compiling a library inside the daemon would add 28 MB to its peak.
	$(BIN)/python -m compileall -qq -j0 .venv/lib gateway protocols certs
	$(BIN)/python -m tests.bench

.PHONY: bench-peers
bench-peers: .venv/dev-ready .venv/peers/ready
	$(BIN)/python -m tests.bench "peers .venv/peers"

.venv/peers/ready: | $(BIN)/pip
	$(BIN)/pip install -q --upgrade --target .venv/peers/mq-bridge mq-bridge
	npm install --silent --no-audit --no-fund --prefix .venv/peers node-red@4
	@touch $@

.PHONY: pin-release
pin-release: .venv/dev-ready
	$(BIN)/python -m tests.releases.pin $(COMMIT)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	@# Debian's Python lacks ensurepip unless python3-venv is installed; then the system's pip fills the venv.
	$(PYTHON) -m venv .venv || { $(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install -q pip; }

.venv/run-ready: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e .
	@touch $@

.venv/dev-ready: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -c constraints.txt -e '.[dev]'
	@touch $@ .venv/run-ready
