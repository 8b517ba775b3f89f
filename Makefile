PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
STUBS := $(VENV)/micropython-stubs

.PHONY: demo station test lint cortex-m benchmark-basilisk benchmark-jax

demo: $(VENV)/.installed
	$(BIN)/tumble run detumble

station: $(VENV)/.installed
	$(BIN)/tumble station

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.installed-dev $(STUBS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	MICROPYTHON_STUBS=$(STUBS) $(BIN)/mypy --config-file .ci/mypy-firmware.ini
	$(BIN)/lint-imports

# Every built-in scenario, unless some are named: make cortex-m SCENARIOS="handover my.toml"
cortex-m: $(VENV)/.installed
	$(BIN)/python -m benchmarks.cortex_m $(SCENARIOS)

benchmark-basilisk: $(VENV)/.installed
	test -d .venv-basilisk || $(PYTHON) -m venv .venv-basilisk
	.venv-basilisk/bin/pip install --quiet 'bsk>=2.12'
	$(BIN)/python -m benchmarks.basilisk .venv-basilisk/bin/python
	$(BIN)/python -m benchmarks.basilisk_plant .venv-basilisk/bin/python
	$(BIN)/python -m benchmarks.sim_command .venv-basilisk/bin/python

benchmark-jax: $(VENV)/.installed
	test -d .venv-jax || $(PYTHON) -m venv .venv-jax
	.venv-jax/bin/pip install --quiet 'jax>=0.10'
	$(BIN)/python -m benchmarks.campaign_jax .venv-jax/bin/python

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	  "Tumblebench needs Python 3.11 or later; name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing Tumblebench and its libraries into $(VENV); this takes a minute."
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $(VENV)/.installed $@

# In a folder of their own, since they shadow the standard library's types.
$(STUBS): | $(BIN)/pip
	$(BIN)/pip install --quiet --target $@ 'micropython-stm32-stubs>=1.28'
