PYTHON ?= python3
BIN := .venv/bin
# Python compiles the few modules that are used when they are first imported.
INSTALL := $(BIN)/pip install --quiet --no-compile --editable

.PHONY: run test lint

run: .venv/installed
	$(BIN)/vllidc run

test: .venv/installed-dev
	$(BIN)/pytest -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Without a C compiler on the system, Zig's serves.
ZIG := $(if $(shell command -v cc || command -v gcc || command -v clang),,ziglang)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) . $(ZIG)
	touch $@

# uv takes a quarter of pip's time for these, but does not know of a mirror that pip is set to use.
.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv && $(BIN)/uv pip install --quiet --python .venv \
		--editable ".[dev]" $(ZIG) || $(INSTALL) ".[dev]" $(ZIG)
	touch .venv/installed $@
