# Each target works alone in a fresh clone.

PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
BIN := $(VENV)/bin
# A sourced ROS brings its own rclpy. Otherwise it comes from PyPI, where there is a build.
ROS_EXTRA := ,ros
EXTRAS := dev$(if $(ROS_DISTRO),,$(ROS_EXTRA))
RUNTIME := src/cbf_safety_filter/runtime
C_FILES := $(RUNTIME)/binding.c $(wildcard $(RUNTIME)/kernel/*.[ch])

unexport PYTHONDONTWRITEBYTECODE  # or each process would compile scipy anew

.PHONY: setup demo test test-long test-sanitized lint bench certificates

setup: $(VENV)/.installed

# Without a C compiler, the kernel is built by the one that PyPI has as `ziglang`.
HAS_CC := $(shell command -v $(firstword $(CC)))
compiler = $(if $(HAS_CC),$(CC),$$($(BIN)/python -c 'import ziglang; print(*ziglang.__path__)')/zig cc)

# uv is several times faster; pip takes over where uv cannot be had or misses pip's settings.
install = $(if $(HAS_CC),,$(BIN)/python -m pip install --quiet ziglang && export CC="$(compiler)";) \
	$(BIN)/python -m pip install --quiet uv \
	&& $(BIN)/uv pip install --quiet --python $(BIN)/python --editable "$(1)" \
		--reinstall-package cbf_safety_filter \
	|| $(BIN)/python -m pip install --editable "$(1)"

$(VENV)/.installed: setup.py $(C_FILES)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "Python 3.10 or later is needed: make PYTHON=python3.12")'
	@echo "Installing into $(VENV)"
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(call install,.[$(EXTRAS)])
	@touch $(VENV)/COLCON_IGNORE $@

demo: setup
	$(BIN)/cbf demo

# A sourced ROS brings pytest plugins that a newer pytest refuses. `colcon test` runs launch_tests.
# Without the message packages, the tests that need them skip; in CI that is a failure.
pytest = $(BIN)/python test/message_packages.py $(if $(CI),,|| true); $(call run_pytest,$(1))
run_pytest = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest \
	-p xdist -n $(WORKERS) --dist worksteal -m '$(1)' \
	$(if $(ROS_DISTRO),--ignore test/launch_tests) $(PYTEST_ARGS)

test: setup
	set -e; $(call pytest,not long)

test-long: setup
	set -e; $(call pytest,long)

# The filter's tests on a copy of the package, whose kernel stops at any bad access or arithmetic.
sysconfig = $$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_$(1))')
strictly = -std=c99 -Wall -Wextra -Wshadow -Wconversion -Werror -ffp-contract=off \
	-isystem $(call sysconfig,path("include")) $(filter %.c,$(C_FILES))

SANITIZED := build/sanitized
SANITIZED_TESTS ?= $(patsubst %,test/runtime/test_%.py,bad_arguments damage filter intervals \
	points qp recovery sliding work)
# With Python's own allocator, an access past a small object would go unseen. The sanitizer must be
# loaded first, and needs libstdc++ to follow the exceptions of other extensions.
sanitizing = PYTHONPATH=$(abspath $(SANITIZED))/src PYTHONMALLOC=malloc \
	ASAN_OPTIONS=detect_leaks=0:malloc_context_size=0:quarantine_size_mb=16 \
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)"

test-sanitized: setup
	rm -rf $(SANITIZED) && mkdir -p $(SANITIZED) && cp -R src config package.xml $(SANITIZED)
	touch $(SANITIZED)/COLCON_IGNORE
	$(CC) $(strictly) -O1 -g -fPIC -shared -fsanitize=address,undefined,float-cast-overflow \
		-fno-sanitize-recover=all \
		-o $(SANITIZED)/$(RUNTIME)/_kernel$(call sysconfig,config_var("EXT_SUFFIX"))
	$(sanitizing) $(BIN)/python -c 'from cbf_safety_filter.runtime import _kernel as k; print(k.__file__)' \
		| grep -F $(SANITIZED)/
	$(sanitizing) $(call run_pytest,not long) --capture=sys $(SANITIZED_TESTS)

lint: setup
	$(compiler) $(strictly) -O2 -fPIC -shared -o /dev/null
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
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
