PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/.installed
LOWEST ?= $(CURDIR)/.envs/lowest
CONDA_ENV := $(CURDIR)/.envs/conda
ACTIONLINT := .envs/actionlint/bin/actionlint
export PATH := $(BIN):$(PATH)
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

# The tests of the package and its docstrings' examples, without those of the book's machinery.
UNIT_TESTS := -n auto --doctest-modules tests shbmeta --ignore tests/book

.PHONY: book quick test lint pages pdf notebooks lab evidence benchmark pins
.PHONY: lowest conda workflow micromamba

book: $(READY)  ## build the book in _build/html, with warnings as errors
	"$(BIN)/jupyter-book" build . -W -n --keep-going

quick: $(READY)  ## run the unit tests that are not marked slow
	"$(BIN)/pytest" $(UNIT_TESTS) -m "not slow"

test: $(READY)  ## run every test, and every notebook against its stored outputs
	"$(BIN)/pytest" --doctest-modules --nbval --nbval-current-env -n auto --dist loadscope

lowest:  ## run the unit tests on the lowest versions that pyproject.toml declares
	$(PYTHON) -c "import sys; sys.version_info[:2] in [(3, 11), (3, 12)] or \
		sys.exit('The lowest versions need Python 3.11 or 3.12: make lowest PYTHON=python3.11')"
	$(PYTHON) -m venv "$(LOWEST)"
	$(PYTHON) scripts/lowest_versions.py > "$(LOWEST)/requirements.txt"
	"$(LOWEST)/bin/python" -m pip install --quiet -r "$(LOWEST)/requirements.txt" -e .
	PATH="$(LOWEST)/bin:$$PATH" python -m pytest $(UNIT_TESTS)

conda: micromamba  ## build environment.yml afresh, and run two notebooks in it
	rm -rf "$(CONDA_ENV)"
	micromamba create --quiet --yes --prefix "$(CONDA_ENV)" --file environment.yml
	micromamba run --prefix "$(CONDA_ENV)" python -m pytest --nbval --nbval-current-env \
		notebooks/first-review.ipynb notebooks/asarnow.ipynb

workflow: $(ACTIONLINT)  ## check the hosted workflow
	$(ACTIONLINT) .github/workflows/*.yml

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/check-jsonschema" --builtin-schema vendor.github-workflows .github/workflows/*.yml
	"$(BIN)/check-jsonschema" --builtin-schema vendor.citation-file-format \
		--force-filetype yaml CITATION.cff

pages: book  ## check every built page in headless Chromium
	"$(BIN)/python" -m scripts.check_pages

pdf: book  ## print the whole book to _build/shbmeta.pdf
	"$(BIN)/python" -m scripts.make_pdf

notebooks: $(READY)  ## regenerate notebooks/ from book/; ONLY="asarnow wood" picks chapters
	"$(BIN)/python" -m scripts.make_notebooks $(ONLY)

lab: $(READY)
	"$(BIN)/jupyter" lab notebooks --MappingKernelManager.transport_encryption=auto

evidence: $(READY)  ## rerun the simulation study on all cores
	"$(BIN)/python" -m evidence

benchmark: $(READY)
	"$(BIN)/python" -m evidence.benchmark

pins:  ## needs uv
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make pins" -o requirements.txt

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('Python 3.11 or later is needed.')"
	$(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet -r requirements.txt -e .
	touch $@

$(ACTIONLINT): | micromamba
	micromamba create --quiet --yes --prefix "$(CURDIR)/.envs/actionlint" \
		--override-channels --channel conda-forge actionlint

micromamba:
	@command -v micromamba > /dev/null || { \
		echo "make conda and make workflow need micromamba. Install it, and put it on the PATH." >&2; \
		exit 1; }
