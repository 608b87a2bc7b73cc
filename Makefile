# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
# Each floor, in dB, is about 0.2 below what the sample scores.
FLOORS := camera:default:30.7 astronaut:default:31.6 cat:default:30.4 camera:paper:29.2 astronaut:best:32.0 \
	astronaut:fast:28.7

.PHONY: demo test lint smoke wheel newest clean

demo: .venv/has-fast
	$(BIN)/huberden denoise sample_images/astronaut_noisy.png -o out.png \
		--reference sample_images/astronaut_clean.png

test: .venv/has-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

smoke: .venv/has-fast
	$(call run-samples,$(BIN))

# The wheel alone, in an environment with no extras.
wheel: .venv/has-dev
	rm -rf dist build/plain
	$(BIN)/python -m build --outdir dist .
	$(PYTHON) -m venv build/plain
	build/plain/bin/pip install -q dist/*.whl
	$(call run-samples,build/plain/bin)

newest:
	.ci/newest-python

clean:
	rm -rf .venv build dist out.png out.png.json

.venv/has-%: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[$*]"
	touch $@

define run-samples
	@set -e; for floor in $(FLOORS); do \
		set -- $$(echo $$floor | tr : ' '); \
		$(1)/huberden denoise sample_images/$$1_noisy.png -o build/smoke/$$1-$$2.png -c $$2 \
			--reference sample_images/$$1_clean.png --min-psnr $$3; \
	done
endef
