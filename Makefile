PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
# A path, or a version, which uv looks for on the PATH and else downloads.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.14
TESTS ?= --numprocesses 2 --dist loadfile

.PHONY: install demo test quick test-bounds test-lowest test-newest soak lint bench check-wheel pins \
	reference pictures docs

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode \
		--constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/stresslib demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

quick: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --quiet -m "not slow"

# The two ends of what pyproject.toml admits, each in an environment of its own.
# Choose tests with, for example: make test-bounds TESTS="tests/flows -m 'not slow'"
test-bounds: test-lowest test-newest

test-lowest test-newest: test-%: .venv/%/installed
	.venv/$*/bin/pytest $(TESTS)

# The tools of the tests have no bounds, so only what a user installs is held at its lowest.
# Each is held at its bound exactly, so bounds that cannot be installed together fail here.
.venv/lowest/installed: pyproject.toml | install
	$(BIN)/uv venv --quiet --clear --python $(OLDEST_PYTHON) $(@D)
	$(BIN)/uv pip compile --quiet pyproject.toml --extra s3 --python $(@D)/bin/python \
		--resolution lowest-direct --no-deps --no-header --output-file $(@D)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(@D)/bin/python --compile-bytecode \
		--constraint $(@D)/lowest.txt --editable ".[dev]"
	touch $@

# Brought up to date each time, since what is newest changes while the project does not.
.PHONY: .venv/newest/installed
.venv/newest/installed: | install
	$(BIN)/uv venv --quiet --allow-existing --python $(NEWEST_PYTHON) $(@D)
	$(BIN)/uv pip install --quiet --python $(@D)/bin/python --compile-bytecode \
		--upgrade --editable ".[dev]"

# Corrections, withdrawals, kills and races against a model. For example: make soak SEED=2
SEED ?= 1
soak: install
	$(BIN)/python -m tests.soak --seed $(SEED) --store disk
	$(BIN)/python -m tests.soak --seed $(SEED) --store minio

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Write docs/reference again, after a change to a docstring, a plan key or a command.
reference: install
	$(BIN)/python -m docsite

# Take the pictures in docs/images again, after a change to the report, the explorer or the demo.
pictures: install
	$(BIN)/python -m docsite.pictures

# The manual as a site: open site/index.html. A broken link, anchor or image fails it.
docs: install
	$(BIN)/python -m zensical build --strict --clean
	$(BIN)/python -m docsite.links site

# The peer goes in a folder of its own, so that nothing else can come to depend on it.
# Choose cases with, for example: make bench CASES="one-mean scale"
bench: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --target .venv/peers \
		entropy-pooling==1.0.11
	PYTHONPATH=.venv/peers $(BIN)/python -m benchmarks $(CASES)

# Build the wheel, install it into a clean environment, and run the demo from an unrelated folder.
check-wheel: install
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/uv build --quiet --wheel --python $(BIN)/python --out-dir "$$scratch/dist"; \
	$(BIN)/uv venv --quiet --python $(BIN)/python "$$scratch/venv"; \
	$(BIN)/uv pip install --quiet --python "$$scratch/venv/bin/python" --compile-bytecode \
		--constraint constraints.txt "$$scratch"/dist/*.whl; \
	mkdir "$$scratch/elsewhere"; cd "$$scratch/elsewhere"; \
	PREFECT_HOME="$$scratch/prefect" ../venv/bin/stresslib demo

# Pin the versions again, after a change to the dependencies in pyproject.toml.
pins: install
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt
