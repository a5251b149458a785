# Needs only Python 3.11 or later, and for `make lint` also Node.js.
# Name another interpreter with `make demo PYTHON=python3.12`.
PYTHON ?= python3
VENV ?= .venv
WORKERS ?= logical
BIN := $(abspath $(VENV))/bin

.PHONY: demo test test-slow test-all lint docs gallery study bench

demo: $(VENV)/.base
	"$(BIN)/droopless" run --console $(ARGS)

# The tests start hundreds of processes, which would each compile the source.
unexport PYTHONDONTWRITEBYTECODE

test: SELECTION := -m "not slow"
test-slow: SELECTION := -m slow
test test-slow test-all: $(VENV)/.test
	PATH="$(BIN):$$PATH" "$(BIN)/python" -P -m pytest --numprocesses $(WORKERS) --dist loadgroup $(SELECTION) $(ARGS)

lint: $(VENV)/.lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	PATH="$(BIN):$$PATH" .ci/types
	.ci/javascript/check

docs: $(VENV)/.docs
	PATH="$(BIN):$$PATH" NO_MKDOCS_2_WARNING=1 "$(BIN)/mkdocs" build $(ARGS)
	@echo "Open site/index.html. Its search needs a server: python3 -m http.server --bind 127.0.0.1 --directory site"

gallery: $(VENV)/.test
	"$(BIN)/python" examples/gallery/draw.py

study: $(VENV)/.test
	"$(BIN)/python" examples/study/study.py

# mosaik needs Python 3.12, so: make bench PYTHON=python3.12 VENV=.venv-bench
bench: $(VENV)/.bench
	@"$(BIN)/python" -c 'import mosaik' 2>/dev/null || \
		{ echo "mosaik needs Python 3.12 or later: make bench PYTHON=python3.12 VENV=.venv-bench"; exit 1; }
	"$(BIN)/python" -m benchmarks $(ARGS)

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "droopless needs Python 3.11 or later: name one, as in 'make demo PYTHON=python3.12'"; exit 1; }
	$(PYTHON) -m venv "$(VENV)"
	@touch "$@"

# Each stamp records an install, which is repeated when the dependencies change.
$(VENV)/.base: EXTRAS :=
$(VENV)/.test: EXTRAS := [all,test]
$(VENV)/.lint: EXTRAS := [all,lint]
$(VENV)/.docs: EXTRAS := [docs]
$(VENV)/.bench: EXTRAS := [bench]
$(VENV)/.base $(VENV)/.test $(VENV)/.lint $(VENV)/.docs $(VENV)/.bench: pyproject.toml $(VENV)/.created
	@echo "Installing droopless$(EXTRAS) into $(VENV); the first time takes a minute or so"
	@"$(BIN)/python" -P -m pip install --quiet --disable-pip-version-check --editable ".$(EXTRAS)"
	@touch "$@"
