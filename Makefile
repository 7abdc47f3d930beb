# Needs Python 3.10 or later, and Rust. Everything else goes into .venv.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PYO3_PYTHON := $(BIN)/python
export VIRTUAL_ENV := $(CURDIR)/.venv

.PHONY: demo test lint format docs pictures bench build

demo: build
	$(BIN)/python examples/demo.py

test: build
	cargo test --locked -p pme-core
	$(BIN)/pytest -n 2

# The test profile reuses the macros and build scripts that the tests compiled.
lint: build
	cargo fmt --check
	cargo clippy --locked --profile test --workspace --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --profile test --no-deps -p pme-core
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest pme._core --mypy-config-file pyproject.toml

format: .venv/ready
	cargo fmt
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

# The site, with its gallery: open site/index.html.
docs: build
	$(BIN)/pip install --quiet --group docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# The pictures that are kept in docs. Look at them before you commit.
pictures: build
	$(BIN)/python docs/pictures.py
	$(BIN)/python examples/idea.py docs/idea.png
	PME_DATA= $(BIN)/python examples/figures.py docs/img

# One benchmark: make bench BENCH=neighbors
bench: build
	$(BIN)/pip install --quiet --group bench
	$(BIN)/python benches/$(BENCH).py

build: .venv/ready
	PIP_QUIET=1 $(BIN)/maturin develop --quiet --release --locked --extras cli,dask,plot

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade "pip>=25.1"
	$(BIN)/pip install --quiet --group test --group peers --group lint
	touch $@
