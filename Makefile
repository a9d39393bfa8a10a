# Each target works alone in a fresh clone.

PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
BIN := $(VENV)/bin
# A sourced ROS brings its own rclpy. Otherwise it comes from PyPI, where there is a build.
ROS_EXTRA := ,ros
EXTRAS := dev$(if $(ROS_DISTRO),,$(ROS_EXTRA))

unexport PYTHONDONTWRITEBYTECODE  # or each process would compile scipy anew

.PHONY: setup demo test test-long lint bench certificates

setup: $(VENV)/.installed

# uv is several times faster; pip takes over where uv cannot be had or misses pip's settings.
install = $(BIN)/python -m pip install --quiet uv \
	&& $(BIN)/uv pip install --quiet --python $(BIN)/python --editable "$(1)" \
	|| $(BIN)/python -m pip install --editable "$(1)"

$(VENV)/.installed: setup.py
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "Python 3.10 or later is needed: make PYTHON=python3.12")'
	@echo "Installing into $(VENV)"
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(call install,.[$(EXTRAS)])
	@touch $(VENV)/COLCON_IGNORE $@

demo: setup
	$(BIN)/cbf demo

# A sourced ROS brings pytest plugins that a newer pytest refuses. `colcon test` runs launch_tests.
# Without the message packages, the tests that need them skip; in CI that is a failure.
pytest = $(BIN)/python test/message_packages.py $(if $(CI),,|| true); \
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest \
	-p xdist -n $(WORKERS) --dist worksteal -m '$(1)' \
	$(if $(ROS_DISTRO),--ignore test/launch_tests) $(PYTEST_ARGS)

test: setup
	set -e; $(call pytest,not long)

test-long: setup
	set -e; $(call pytest,long)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup
	@$(call install,.[bench])
	@for script in $$(grep -l __main__ benchmarks/*.py); do \
		echo "## $$script"; $(BIN)/python $$script || failed="$$failed $$script"; done; \
		test -z "$$failed" || { echo "Failed, or missed a target:$$failed"; exit 1; }

# A problem with `barriers` and no `synthesis` is verified; any other is synthesized.
certificates: setup
	@set -e; for certificate in config/*.cert.json config/*/*.cert.json; do \
		problem=$${certificate%.cert.json}.yaml; command=synthesize; \
		if grep -q '^barriers:' $$problem && ! grep -q '^synthesis:' $$problem; then command=verify; fi; \
		$(BIN)/cbf $$command $$problem -o $$certificate; done
