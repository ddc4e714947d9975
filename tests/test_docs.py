"""Runs the examples of each page in order, in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sweep184.protocol.model import all_variables
from sweep184.protocol.registry import builtin

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(
        r"^(<!-- output -->\n)?```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S
    )


def script(page):
    """One program for a page, so that its Python blocks share their names.

    A text block after `<!-- output -->` must be what the block before it printed.
    """
    lines = ["import contextlib as _c, io as _io, pathlib as _p, subprocess as _s"]
    for is_output, language, code in blocks(page):
        if is_output:
            lines.append(f"assert _out.split() == {code.split()!r}, _out")
        elif name := re.match(r"# (\S+\.(toml|py))\n", code):
            lines.append(f"_p.Path({name[1]!r}).write_text({code!r}, encoding='utf-8')")
        if language == "python":
            lines.append(f"with _c.redirect_stdout(_io.StringIO()) as _f: exec({code!r})")
            lines.append("_out = _f.getvalue()")
        elif language == "sh" and not code.startswith("make "):  # which is what runs this test
            lines.append(f"_out = _s.check_output(['bash', '-euc', {code!r}], text=True)")
    return "\n".join(lines)


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page.parent != ROOT)) for page in PAGES],
    ids=lambda page: page.name,
)
def test_the_examples_run_without_a_warning(page, tmp_path):
    (tmp_path / "_page.py").write_text(script(page), encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "_page.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_table_of_variables_is_the_models_own():
    page = (ROOT / "docs/dataset.md").read_text(encoding="utf-8")
    for v in all_variables(builtin("rule184")):
        dimensions = ", ".join(["block" if v.summed else "seed", *(axis.name for axis in v.axes)])
        assert f"| `{v.name}` | {v.group} | {dimensions} | {v.long_name} | {v.units} |" in page
