PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test lint bench conformance clean

demo: $(READY)
	$(BIN)/reasc synth examples/thermostat.sk

test: $(READY)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# The checkout is the package, so mypy needs to see it under the package's name.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p .venv/typecheck && ln -sfn "$(CURDIR)" .venv/typecheck/reasc
	cd .venv/typecheck && ../bin/mypy --config-file reasc/pyproject.toml -p reasc

bench: $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[bench]'
	$(BIN)/python benchmarks/bench.py $(ARGS)

conformance: $(READY)
	@test -n "$(DIR)" || { echo "Name a folder of sketches: make conformance DIR=path"; exit 2; }
	$(BIN)/python benchmarks/conformance.py "$(DIR)" $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info

$(READY): pyproject.toml
	@command -v $(firstword $(CC)) >/dev/null || command -v gcc >/dev/null || command -v clang >/dev/null || \
		{ echo "No C compiler found. Installing pycosat needs one: install gcc or clang and try again."; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@$(BIN)/python -m compileall -q -x '\.venv' .
	@touch $@
