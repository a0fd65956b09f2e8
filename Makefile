PYTHON ?= python3
PROFILE ?= full
BIN := .venv/bin
READY := .venv/.installed

.PHONY: book test check-pages bench lab clean

book: $(READY)
	$(BIN)/python tools/build_book.py --profile $(PROFILE)

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

check-pages: $(READY)
	$(BIN)/pytest -q -m pages tests/test_pages.py

bench: $(READY)
	$(BIN)/python tools/bench.py

lab: $(READY)
	$(BIN)/jupyter lab book

clean:
	rm -rf _build book/results

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps -e .
	touch $@
