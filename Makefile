# Each target does its own set-up. It needs Python 3.11 or later, Rust and make.

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
RUST := Cargo.toml Cargo.lock $(shell find rust/core rust/stream rust/bindings -type f)

# The bindings are checked and tested against the environment's own Python.
export PYO3_PYTHON := $(BIN)/python

.PHONY: demo test test-arm web test-players lint format clean

.DELETE_ON_ERROR:

# `make demo CLIP=mine.mp4` takes any video.
demo: $(VENV)/demo.installed
	$(BIN)/python examples/demo.py $(if $(CLIP),"$(CLIP)")

test: $(VENV)/dev.installed
	cargo test --locked --workspace --exclude pycodec-bindings
	$(BIN)/python -m pytest

# Compares the NEON kernels with the portable ones, and decodes the golden streams, under emulation. It needs
# `rustup target add aarch64-unknown-linux-gnu`, and Debian's qemu-user, gcc-aarch64-linux-gnu and its libc.
test-arm: export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER := aarch64-linux-gnu-gcc
test-arm: export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER := qemu-aarch64 -L /usr/aarch64-linux-gnu
test-arm:
	cargo test --locked --target aarch64-unknown-linux-gnu -p pycodec-core -p pycodec-stream --tests -- \
		level everywhere comes_back_exactly brute_force convolution decodes_to_its_hash

# The browser's decoder, and the one script that a web page needs. It needs Rust's WebAssembly target:
# `rustup target add wasm32-unknown-unknown`.
web: dist/pcv-player.js

WASM := --locked --package pycodec-wasm --target wasm32-unknown-unknown
pycodec/player/decoder.wasm: $(RUST) $(shell find rust/wasm .cargo -type f)
	cargo build $(WASM) --profile web --target-dir target
	cp target/wasm32-unknown-unknown/web/pycodec_wasm.wasm $@

dist/pcv-player.js: pycodec/player/decoder.wasm $(wildcard pycodec/player/*.js)
	mkdir -p dist
	$(PYTHON) -m pycodec.player > $@

# These need Chromium with its driver, mpv and ffplay.
test-players: web $(VENV)/dev.installed
	cargo clippy $(WASM) -- --deny warnings
	$(BIN)/python -m pytest tests/players

lint: $(VENV)/dev.installed
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	cargo fmt --manifest-path rust/fuzz/Cargo.toml --check
	cargo clippy --manifest-path rust/fuzz/Cargo.toml --target-dir target -- --deny warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: $(VENV)/dev.installed
	cargo fmt --all
	cargo fmt --manifest-path rust/fuzz/Cargo.toml
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(BIN)/python docs/make_api.py

clean:
	rm -rf $(VENV) target dist pycodec/_core.*.so pycodec/player/decoder.wasm

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("pycodec needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

# An editable install with one extra. It builds the core, and builds it again when the Rust changes.
$(VENV)/%.installed: pyproject.toml $(RUST) | $(BIN)/python
	@echo "Installing dependencies and building the core; the first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	$(BIN)/python -m compileall -q pycodec
	touch $@
