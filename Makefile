# Every target makes the environment that it needs, in .venv.

PYTHON ?= python3
EXTRAS ?= test
BIN = .venv/bin
C_FILES = $(shell find runtime_c targets examples tests -name '*.[ch]' -not -path '*/build/*')

firmware: .venv/installed
	$(BIN)/afc compile --target stm32/ads1298 -o fw --verify

test: .venv/installed-$(EXTRAS)
	$(BIN)/pytest -n auto --dist worksteal $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@echo clang-format; $(BIN)/clang-format --dry-run --Werror $(C_FILES)

# Builds and verifies every target with both compilers, and compares the costs with the table.
matrix: .venv/installed
	$(BIN)/python -m benchmarks.matrix $(ARGS)

bench: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/installed

.PHONY: firmware test lint matrix bench
