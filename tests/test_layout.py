"""The engine names no model, and each model stands alone in its folder."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sweep184
from sweep184.models.by_file import METHODS
from sweep184.protocol.declarations import DEFAULT_VARIABLE
from sweep184.protocol.registry import BUILTINS, builtin

PACKAGE = Path(sweep184.__file__).parent
ENGINE = ("analysis", "figures", "execution", "store", "statistics")
FACADE = PACKAGE / "figures/__init__.py"


def names_in(source):
    """Words joined by underscores anywhere. A plain word only as a key or member."""
    names = set(re.findall(r"\b[a-z]+(?:_\w+|\d+)\b", source))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            names.add(node.value)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "ds":
            names.add(node.attr)
    return names


def test_the_search_finds_a_name_in_each_place():
    assert {"cars", "free", "total_delay", "rule184"} <= names_in(
        'ds["cars"] + ds.free  # the total_delay of rule184'
    )


def test_the_engine_names_no_model_and_none_of_their_variables():
    owned = set(BUILTINS)
    for model in map(builtin, BUILTINS):
        owned |= {item.name for item in (*model.variables, *getattr(model, "quantities", ()))}
    owned.remove(DEFAULT_VARIABLE)
    files = [file for part in ENGINE for file in (PACKAGE / part).rglob("*.py") if file != FACADE]
    found = {file.name: names_in(file.read_text(encoding="utf-8")) & owned for file in files}
    assert len(files) > 50
    assert {file: names for file, names in found.items() if names} == {}


def test_each_folder_has_few_modules_and_says_what_it_is_for():
    for init in PACKAGE.rglob("__init__.py"):
        assert ast.get_docstring(ast.parse(init.read_text("utf-8"))), init
        assert len([*init.parent.glob("*.py")]) <= 15 or init.parent.name == "cli", init


@pytest.mark.parametrize("name", BUILTINS)
def test_models_have_the_same_names_for_the_same_jobs(name):
    others = {"__init__", "model", "variables", "start", "stepper", "enumeration", "surface"}
    files = {file.stem for file in (PACKAGE / "models" / name).glob("*.py")}
    assert {"model", "kernel", "predictions"} <= files <= {*METHODS, *others}


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILTINS[1:])
def test_the_others_work_without_this_model(name, tmp_path):
    copy = tmp_path / "sweep184"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("*.kernel"))
    shutil.rmtree(copy / "models" / name)
    table = copy / "protocol/registry.py"
    table.write_text(table.read_text("utf-8").replace(f'    "{name}",\n', "", 1), "utf-8")
    script = f"""
import importlib, pkgutil, sweep184
from sweep184.protocol.registry import BUILTINS, resolve
assert sweep184.__file__.startswith({str(tmp_path)!r})
for module in pkgutil.walk_packages(sweep184.__path__, "sweep184."):
    importlib.import_module(module.name)
print(*(resolve(name).name for name in BUILTINS))
"""
    left = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert left.split() == [other for other in BUILTINS if other != name]
    imports = [f for f in copy.rglob("*.py") if f"models.{name}" in f.read_text("utf-8")]
    assert imports == []  # not even inside a function
