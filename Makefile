# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
KERNEL := $(wildcard native/*.c native/*.h) native/prototypes.py native/cffi_binding.py setup.py

.PHONY: demo test test-slow lint manual generate bench native

demo: .venv/.product
	$(BIN)/sparsemesh demo

# One worker more than there are cores, since the tests of boards spend much of their time waiting.
WORKERS := $(shell $(PYTHON) -c 'import os; print(min(os.cpu_count() + 1, 4))')
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n $(WORKERS) --dist worksteal

test: .venv/.test
	$(PYTEST) -m 'not slow'

test-slow: .venv/.test
	$(PYTEST) -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo --no-cache
	$(BIN)/mypy
	for port in $(PORTS); do \
	    MYPYPATH=.venv/stubs/$$port $(BIN)/mypy --config-file node_fw/mypy.ini \
	        --custom-typeshed-dir .venv/stubs/$$port --cache-dir .mypy_cache/$$port node_fw/sparsenode \
	        $$([ $$port = esp32 ] || echo --exclude espnow) \
	        $$([ $$port != unix ] || echo --exclude sensors) || exit 1; \
	done

manual: .venv/.dev
	$(BIN)/mkdocs build
	@echo "To read it with search, run: $(BIN)/mkdocs serve"

# After adding a firmware file, or changing a scenario key or a parameter.
generate: .venv/.product
	$(BIN)/python docs/generate.py

# With PICO=FIRMWARE.uf2, also on an emulated Pico, which takes 45 minutes. LINKS is the Intel lab's table of links.
LINKS ?= ../shared/data/intel-lab/links.txt
bench: .venv/.test
	$(BIN)/python -m pip install -q -e '.[bench]'
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/tracking.py $(LOGS)
	$(BIN)/python benchmarks/updates.py $(wildcard $(LINKS))
	$(if $(PICO),$(BIN)/python benchmarks/pico.py $(PICO))
	$(if $(PICO),$(BIN)/python benchmarks/pico_update.py $(PICO))

# Commit what this writes whenever native/ changes. docs/kernels.md says what it needs.
native: .venv/.dev
	$(BIN)/python native/build_mpy.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml $(KERNEL) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.test: pyproject.toml $(KERNEL) | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[test]'
	touch $@ .venv/.product

PORTS := unix rp2 esp32
.venv/.dev: pyproject.toml $(KERNEL) | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[test,dev]'
	for port in $(PORTS); do \
	    $(BIN)/python -m pip install -q -U --target .venv/stubs/$$port "micropython-$$port-stubs==1.28.*" || exit 1; \
	done
	touch $@ .venv/.test .venv/.product
