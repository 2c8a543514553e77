# Each flag of the command line is a variable here: --min-mag 3 is MIN_MAG=3.
# A flag that repeats takes several words: MODEL="ga ri". A switch takes 1: NO_EVALUATE=1.

# The locks have wheels for Python 3.11 to 3.14 on Linux x86-64, Windows x64, and macOS 14 or later on arm64.
# floatCSEP needs 3.11 or 3.12; on later Pythons it is left out, and its tests are skipped.
SUPPORTED = Python 3.11 to 3.14 on Linux x86-64, Windows x64, or macOS 14 or later on arm64
IS_SUPPORTED = -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))'
PYTHON ?= $(shell for name in python3.11 python3.12 python3.13 python3.14 python3; do \
	$$name $(IS_SUPPORTED) 2>/dev/null && break; done; echo $$name)
VENV ?= .venv
EVOQUAKE = $(VENV)/bin/python -m evoquake
PIP = $(VENV)/bin/python -m pip --disable-pip-version-check --quiet
RUNTIME = $(VENV)/.runtime
DEVELOPMENT = $(VENV)/.development

# Values are quoted, so the shell takes them as text.
comma := ,
quote = '$(subst ','\'',$(1))'
flag = $(if $(value $(2)),--$(1)=$(call quote,$(value $(2))))
words-of = $(foreach word,$(2),--$(1)=$(call quote,$(word)))
flags = $(call words-of,$(1),$(value $(2)))
names = $(call words-of,$(1),$(subst $(comma), ,$(value $(2))))
switch = $(if $(filter-out 0 no false,$(value $(2))),--$(1))
# One path that exists may hold spaces; otherwise spaces part several paths.
paths = $(if $(shell test -e $(call quote,$(value $(2))) && echo yes),$(call flag,$(1),$(2)),$(call flags,$(1),$(2)))

CATALOG_FLAGS = $(call paths,catalog,CATALOG) $(call flag,catalog-format,CATALOG_FORMAT) \
	$(call flag,time-zone,TIME_ZONE) $(call flags,column,COLUMN) $(call flag,date-order,DATE_ORDER) \
	$(call flag,depth-unit,DEPTH_UNIT) $(call flag,depth-positive,DEPTH_POSITIVE) \
	$(call flag,encoding,ENCODING) $(call switch,skip-bad-rows,SKIP_BAD_ROWS)
FORECAST_FLAGS = $(call flag,region,REGION) $(call flag,year,YEAR) $(call flag,start,START) \
	$(call flag,end,END) $(call flag,class,CLASS) $(call names,model,MODEL) $(call flag,min-mag,MIN_MAG) \
	$(call flag,max-depth,MAX_DEPTH) $(call flag,rates,RATES) $(call flag,seed,SEED) $(call flags,set,SET) \
	$(call flag,settings,SETTINGS) $(call names,format,FORMAT) $(call switch,no-evaluate,NO_EVALUATE) \
	$(call flag,simulations,SIMULATIONS) $(call flag,ties,TIES) $(call flag,jobs,JOBS) $(call flag,out,OUT) \
	$(call flag,template,TEMPLATE) $(call flag,cell-size,CELL_SIZE) $(call switch,centre-bins,CENTRE_BINS) \
	$(call flag,catalogs,CATALOGS) $(call switch,no-provisional,NO_PROVISIONAL) $(call flag,figures,FIGURES) \
	$(call flag,data-until,DATA_UNTIL) $(call flag,agency,AGENCY) $(CATALOG_FLAGS)
# Without RUN, the run is the one that `make forecast` wrote for the same REGION and YEAR.
one-or-each = $(if $(shell test -e $(call quote,$(1)) && echo yes),$(call quote,$(1)),$(foreach word,$(1),$(call quote,$(word))))
RUNS = $(call one-or-each,$(or $(value RUN),$(and $(value REGION),$(value YEAR),forecasts/$(value REGION)-$(value YEAR))))

.PHONY: help install forecast chance evaluate figures test lint wheel-check bench lock
.DEFAULT_GOAL := help

help: ## List the targets
	@awk -F':.*## ' '/^[a-z-]+:.*## / { printf "make %-20s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

forecast: $(RUNTIME) ## Forecast and test: YEAR=2010 REGION=kanto [CATALOG=file]
	@$(EVOQUAKE) forecast $(FORECAST_FLAGS)

chance: $(RUNTIME) ## The chance of an earthquake: RUN=forecasts/kanto-2027 MIN_MAG=6 [NEAR=139.7,35.7 WITHIN=50]
	@$(EVOQUAKE) chance $(call flag,min-mag,MIN_MAG) $(call flag,near,NEAR) $(call flag,within,WITHIN) \
		$(call flag,inside,INSIDE) $(call flag,on,ON) $(call switch,json,JSON) -- $(RUNS)

evaluate: $(RUNTIME) ## Test a stored run or anybody's files: RUN=forecasts/kanto-2027 [CATALOG=file]
	@$(EVOQUAKE) evaluate $(call flag,year,YEAR) $(call flag,start,START) $(call flag,end,END) \
		$(call flag,forecast-unit,FORECAST_UNIT) $(call switch,common-cells,COMMON_CELLS) \
		$(call flag,figures,FIGURES) $(call flag,cell-size,CELL_SIZE) $(call flag,catalogs,CATALOGS) \
		$(call flag,reference,REFERENCE) $(call flag,max-depth,MAX_DEPTH) $(if $(value RUN),$(call flag,region,REGION)) \
		$(call flag,min-mag,MIN_MAG) $(call switch,no-provisional,NO_PROVISIONAL) $(call flag,seed,SEED) \
		$(call flag,simulations,SIMULATIONS) $(call flag,ties,TIES) $(call flag,jobs,JOBS) $(call flag,out,OUT) \
		$(call flag,data-until,DATA_UNTIL) $(call flag,agency,AGENCY) $(CATALOG_FLAGS) -- $(RUNS)

figures: $(RUNTIME) ## A run's figures as SVG and PDF, and its tables as CSV: RUN=forecasts/kanto-2010
	@$(EVOQUAKE) figures $(call flag,out,OUT) -- $(RUNS)

install: $(RUNTIME) ## Set up .venv, which then holds the evoquake command, and compile the models
	@$(VENV)/bin/python -m evoquake.harness.regression.warm_up

test: $(DEVELOPMENT) ## Run the tests
	EVOQUAKE_OFFLINE=1 OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m pytest -n auto --dist loadfile $(ARGS)

lint: $(DEVELOPMENT) ## Check style, types and the direction of imports
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache

wheel-check: $(DEVELOPMENT) ## Install the wheel, and the git repository, elsewhere and run the main job
	.ci/check-install $(VENV)/bin/python

bench: $(DEVELOPMENT) ## Measure speed and memory
	@$(VENV)/bin/python -m benchmarks $(ARGS)

-include container.mk
-include submission.mk
-include series.mk
-include evolve.mk
-include aftershocks.mk
-include manual.mk

LOCK = uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate
lock: ## Renew the lock files; needs uv
	$(LOCK) pyproject.toml --all-extras -o requirements-dev.lock
	echo setuptools | $(LOCK) pyproject.toml - -c requirements-dev.lock -o requirements.lock

$(RUNTIME): requirements.lock pyproject.toml
	@"$(PYTHON)" $(IS_SUPPORTED) || { echo "evoquake needs $(SUPPORTED). Set PYTHON to one." >&2; exit 2; }
	@echo "Setting up $(VENV). This takes a minute or two, once." >&2
	@test -x $(VENV)/bin/pip || "$(PYTHON)" -m venv $(VENV)
	@$(PIP) install --require-hashes --no-deps -r requirements.lock >&2 || \
		{ echo "The locked libraries did not install. They need a package index, and $(SUPPORTED)." >&2; exit 2; }
	@$(PIP) install --no-deps --no-build-isolation --editable . >&2
	@touch $@

$(DEVELOPMENT): requirements-dev.lock $(RUNTIME)
	@echo "Adding the extras and the development tools to $(VENV)." >&2
	@$(PIP) install --require-hashes --no-deps -r requirements-dev.lock >&2
	@touch $@
