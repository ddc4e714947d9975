# A convenience: `make test` is `python3 make.py test`. The tasks are defined there.
PYTHON ?= python3
VENV ?= .venv
TASKS = demo test test-slow test-site test-lowest test-newest test-arm test-install lint bench \
	notebooks docs

.PHONY: $(TASKS)
.NOTPARALLEL:

$(TASKS):
	@VENV="$(VENV)" $(PYTHON) make.py $@
