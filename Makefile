PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test check audit bench gallery reference thresholds

run: .venv/installed
	$(BIN)/netsim run scenarios/vaa_4hop.yaml

test: .venv/installed-dev
	$(BIN)/pytest -q -rfEs -n auto --dist worksteal

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

audit: .venv/installed
	$(BIN)/python -m audit $(if $(SEED),--seed $(SEED))

bench: .venv/installed
	$(BIN)/python -m benchmarks $(if $(MATRIX),--matrix "$(MATRIX)")

gallery: .venv/installed
	$(BIN)/python docs/make_gallery.py

thresholds: .venv/installed
	$(BIN)/python docs/make_thresholds.py

reference: .venv/installed
	$(BIN)/python docs/make_reference.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install -q -e ".[dev]"
	touch $@

# The tests, with each dependency at the lowest version that pyproject.toml allows.
.PHONY: test-lowest
test-lowest:
	$(PYTHON) -m venv build/lowest
	sed -nE 's/^ +"([A-Za-z0-9_.-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > build/lowest/floors.txt
	build/lowest/bin/pip install -q -c build/lowest/floors.txt -e ".[dev]"
	build/lowest/bin/pytest -q $(or $(TESTS),-n auto --dist worksteal)
