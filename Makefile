PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test test-slow lint bench clean

demo: $(VENV)/installed
	$(BIN)/hivmod run mali

# The linear algebra is small, so more threads would only compete with the other test process.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

test: $(VENV)/installed-test
	$(PYTEST) -m "not slow and not system" $(ARGS)

test-slow: $(VENV)/installed-test
	$(PYTEST) -m slow $(ARGS)

# mypy finds cli/ under its installed name, hivmod.cli, through a folder of links.
lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/hivmod
	for part in hivmod/* cli settings targets; do ln -s "$$PWD/$$part" build/typed/hivmod/; done
	cd build/typed && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p hivmod

bench: $(VENV)/installed
	$(BIN)/pip install --quiet -e '.[bench]'
	for part in speed screening release country_speed children_cost costs pages posterior routes left_out; do $(BIN)/python benchmarks/$$part.py || exit; done

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/installed-test: $(VENV)/installed
	$(BIN)/pip install --quiet -e '.[test,cluster,arviz]'
	touch $@

clean:
	rm -rf $(VENV) build *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
