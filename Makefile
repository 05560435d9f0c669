# Each target sets up .venv first. With ROS 2 sourced, its rclpy is used in place of the wheels.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
GAZEBO := $(VENV)/gazebo
PIP ?= $(BIN)/pip

.PHONY: demo gazebo test lint bench clean

demo: $(VENV)/all.installed
	$(BIN)/tl-filter demo $(ARGS)

# Real Gazebo for the tests, which skip their flights where there is no `gz`. It takes 3 GB.
gazebo: $(GAZEBO)/installed

test: $(VENV)/all,test.installed
	PATH="$$PATH:$(abspath $(GAZEBO))/bin" $(BIN)/python -m pytest -n 2 $(ARGS)

lint: $(VENV)/all,lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/all,bench.installed
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf $(VENV) build *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv $(if $(ROS_DISTRO),--system-site-packages) $(VENV)

# Its Python bindings must be of the same minor version as the Python that runs the tests.
$(GAZEBO)/installed: | $(BIN)/pip
	micromamba create --quiet --yes --prefix "$(abspath $(GAZEBO))" --override-channels \
	  --channel conda-forge gz-sim9 gz-transport14-python gz-msgs11-python \
	  python=$$($(BIN)/python -c 'import sys; print(*sys.version_info[:2], sep=".")') >/dev/null
	@touch $@

# The stem lists the extras of setup.py to install.
$(VENV)/%.installed: setup.py | $(BIN)/pip
	@echo "Installing into $(VENV); the first time takes a minute or two."
	$(PIP) install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
