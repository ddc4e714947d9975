"""The notebooks run cleanly, and what is stored in them is fit to publish."""

import importlib.util
import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient.exceptions import CellExecutionError

import sweep184

_spec = importlib.util.spec_from_file_location(
    "refresh", Path(__file__).parents[1] / "notebooks" / "refresh.py"
)
refresh = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(refresh)

each_notebook = pytest.mark.parametrize("path", refresh.NOTEBOOKS, ids=lambda path: path.stem)

ABSOLUTE_PATH = re.compile(r"(?<![\w.)}/])/[A-Za-z][\w.-]+/|\b[A-Z]:\\")


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs_of(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def text_of(output):
    return output.get("text") or output.get("data", {}).get("text/plain", "")


def count_figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs_of(notebook))


def notebook_of(source, folder):
    path = folder / "probe.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), path)
    return path


def test_there_are_five_notebooks():
    assert [path.name[0] for path in refresh.NOTEBOOKS] == list("12345")


@each_notebook
def test_stored_outputs_are_of_one_clean_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert "error" not in {output.output_type for output in outputs_of(notebook)}
    assert refresh.warnings_in(notebook) == []
    assert count_figures(notebook) > 0


@each_notebook
def test_a_stored_notebook_is_small_and_names_no_absolute_path(path):
    assert path.stat().st_size < 400_000
    notebook = nbformat.read(path, as_version=4)
    texts = [json.dumps(notebook.metadata), *(cell.source for cell in notebook.cells)]
    assert ABSOLUTE_PATH.findall("\n".join([*texts, *map(text_of, outputs_of(notebook))])) == []


@each_notebook
def test_a_notebook_uses_only_public_names(path):
    code = "\n".join(cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    assert set(re.findall(r"\bsweep184\.(\w+)", code)) <= set(sweep184.__all__)


@each_notebook
def test_links_lead_to_files(path):
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert links
    assert [link for link in links if not (path.parent / link).is_file()] == []


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs_without_error_or_warning(path):
    fresh = refresh.execute(path)
    assert count_figures(fresh) == count_figures(nbformat.read(path, as_version=4))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("1 / 0", CellExecutionError, "ZeroDivisionError"),
        ("import warnings; warnings.warn('mind the gap')", RuntimeError, "mind the gap"),
    ],
    ids=["error", "warning"],
)
def test_a_cell_that_fails_or_warns_stops_the_run(tmp_path, source, error, message):
    with pytest.raises(error, match=message):
        refresh.execute(notebook_of(source, tmp_path))
