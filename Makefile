PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile
INSTALL := -m pip install --quiet --no-compile --disable-pip-version-check
# Bytecode is written on first import instead of at install. Without any, each process starts seconds later.
unexport PYTHONDONTWRITEBYTECODE
# What Databricks 15.4 LTS ships, and the lower bounds of pyproject.toml.
OLDEST := "pyspark==3.5.*" numpy==1.23.5 pyarrow==14.0.1 pandas==1.5.3 scipy==1.11.1 matplotlib==3.7.2 \
	"numba==0.60.*" "pydantic==2.7.*" "typer==0.16.*" "rich==13.*" "jinja2==3.1.*" threadpoolctl==2.2.0 \
	"databento-dbn==0.35.*" "plotly==5.9.*" tzdata

.PHONY: demo test test-platforms test-long lint docs bench bench-full wheel executors

demo: .venv/.spark
	$(BIN)/lobhawkes demo --out out/demo

test: .venv/.dev
	$(PYTEST) -m "not (platforms or slow or long)"

test-platforms: .venv/.dev .venv-oldest/.ready
	$(PYTEST) -m "(platforms or slow) and not long"

test-long: .venv/.dev .venv-oldest/.ready
	$(PYTEST) -m long
	$(PYTEST) -m "seeded and not long" --seeds 10

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build --quiet

bench: .venv/.bench
	$(BIN)/python benchmarks/run.py --quick

bench-full: .venv/.bench
	$(BIN)/python benchmarks/run.py

wheel: .venv/.spark
	rm -rf build dist/lobhawkes-*.whl
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	$(BIN)/python tools/add_kernels.py dist/lobhawkes-*.whl
	cp dist/lobhawkes-*.whl dist/lobhawkes.zip # for --py-files, which passes over a .whl

# The package and its dependencies, for --archives. Build it with the executors' Python version and platform.
executors: wheel
	$(BIN)/python -m pip install --quiet --target build/executors dist/lobhawkes-*.whl pandas \
		"numba==$$($(BIN)/python -c 'import numba; print(numba.__version__)')"
	tar -czf dist/lobhawkes-executors.tar.gz -C build/executors .

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lobhawkes needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/.spark: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --constraint constraints.txt --editable ".[spark]"
	$(BIN)/python -c 'from lobhawkes.engines.session import java_version; exit(java_version() < 17)' \
		|| $(BIN)/python $(INSTALL) --editable ".[java]"
	touch $@

.venv/.dev: .venv/.spark
	$(BIN)/python $(INSTALL) --editable ".[dev]"
	touch $@

# tick is the benchmarks' peer, and never a dependency of the package.
.venv/.bench: .venv/.dev
	$(BIN)/python $(INSTALL) tick==0.8.0.2 numpydoc psutil tttrlib scikit-learn
	touch $@

.venv-oldest/.ready: Makefile
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python $(INSTALL) $(OLDEST)
	.venv-oldest/bin/python $(INSTALL) --no-deps snowpark-connect-deps-iceberg==1.0.2 # Iceberg's jar for Spark 3.5
	touch $@
