PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable

# The install compiles nothing, to be quick. Without a cache, every command would compile anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-slow lint types docs bench clean

demo: .venv/installed
	$(BIN)/neuroloom demo -o build/demo

install: .venv/installed

test: .venv/installed-test
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-test
	$(PYTEST) -m slow

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow setuptools' package-dir mapping, so it reads a tree of links.
types: .venv/installed-test
	@tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && mkdir "$$tree/neuroloom" && \
	ln -s "$$PWD"/neuroloom/* "$$PWD"/reference "$$PWD"/hdl "$$PWD"/boards "$$PWD"/sim "$$tree/neuroloom" && \
	cd "$$tree" && "$$OLDPWD"/$(BIN)/mypy --config-file "$$OLDPWD/pyproject.toml" \
		--cache-dir "$$OLDPWD/.mypy_cache" -p neuroloom

docs: .venv/installed
	$(BIN)/python docs/make_reference.py

# PARTS picks parts of the benchmark: make bench PARTS=hamming-10x64
bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(PARTS)

clean:
	rm -rf .venv build *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Neuroloom needs Python 3.11 or newer: make PYTHON=python3.11"; exit 2; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Neuroloom and its tools into .venv (a minute or two)"
	$(INSTALL) .
	@touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) '.[$*]'
	@touch $@
