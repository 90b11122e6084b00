PYTHON ?= python3
BIN := .venv/bin
# Their subjects never reach the native engine, so they need no second run.
ENGINE_FREE := conformance ieee754 inspector isa regstack test_architecture.py
SAMPLES := $(patsubst %.asm,%.com,$(wildcard programs/*.asm))

.PHONY: demo test test-aarch64 lint bench programs

demo: .venv/installed
	$(BIN)/emu87 run --model 8087 programs/unnormal.com
	$(BIN)/emu87 run --model 80387 programs/unnormal.com

test: .venv/installed
	$(BIN)/pytest -n auto --dist worksteal
	EMU87_PURE=1 $(BIN)/pytest -n auto --dist worksteal $(ENGINE_FREE:%=--ignore tests/%)

# It takes long, so CI leaves it out. TESTS takes pytest's arguments.
test-aarch64: .venv/installed
	tests/aarch64.sh $(TESTS)

lint: .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: .venv/installed
	$(BIN)/python benchmarks/measure.py
	$(BIN)/python benchmarks/slow_paths.py
	$(BIN)/python benchmarks/debugger.py

programs:
	$(foreach sample,$(SAMPLES),nasm -f bin -I programs/ -o $(sample) $(sample:.com=.asm) &&) true

# Installing again also rebuilds the native engine.
.venv/installed: pyproject.toml setup.py $(wildcard emu87/native/*.[ch])
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BIN)/python -m compileall -q emu87
	touch $@
