"""Runs the examples of each page in order, in an empty folder.

- `python` and `sh` blocks are run. Commands that cannot be, such as `sbatch`, go in `console`.
- A block whose first line is `# NAME.toml` (or .py, .csv or .sh) is written to that file. Of these,
  only Python is run as well.
- A block after `<!-- output -->` must be what the example before it printed. In it, `...` stands
  for anything.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

from sweep184.protocol.model import all_variables
from sweep184.protocol.registry import builtin

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOT_RUN = {"text", "console", "powershell", "json", "yaml", "bibtex", "toml", "csv"}
STARTS_THE_TESTS = ("make ", "python make.py ")


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def blocks(text):
    """Whether each is an output, its language and its code. It may be indented, as in a list."""
    fence = r"^( *<!-- output -->\n+)?( *)```(.*?)\n(.*?)^\2```$"
    found = re.findall(fence, text, re.M | re.S)
    return [(bool(output), language, dedent(code)) for output, _, language, code in found]


def script(text):
    """One program for a page, so that its Python blocks share their names."""
    lines = ["import contextlib as _c, io as _io, pathlib as _p, re as _re, subprocess as _s"]
    for is_output, language, code in blocks(text):
        assert language in {"python", "sh", *NOT_RUN}, f"a block in {language!r} would never run"
        file = re.match(r"# (\S+\.(toml|py|csv|sh))\n", code)
        if is_output:
            pattern = ".*".join(
                re.escape(part.strip()) for part in " ".join(code.split()).split("...")
            )
            lines.append(f"assert _re.fullmatch({pattern!r}, ' '.join(_out.split())), _out")
        elif file:
            lines.append(f"_p.Path({file[1]!r}).write_text({code!r}, encoding='utf-8')")
        if language == "python":
            lines.append(f"with _c.redirect_stdout(_io.StringIO()) as _f: exec({code!r})")
            lines.append("_out = _f.getvalue()")
        elif language == "sh" and not file and not code.startswith(STARTS_THE_TESTS):
            lines.append(f"_out = _s.check_output(['bash', '-euc', {code!r}], encoding='utf-8')")
    return "\n".join(lines)


def run(text, folder):
    (folder / "_page.py").write_text(script(text), encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        [sys.executable, "_page.py"],
        cwd=folder,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )


@pytest.mark.parametrize(("shown", "fits"), [("1 2 3", True), ("1\n  ...", True), ("1 2", False)])
def test_an_output_must_be_what_was_printed(shown, fits, tmp_path):
    code = "- An item:\n\n  ```python\n  print(1, 2, 3)\n  ```\n"
    output = f"  <!-- output -->\n  ```text\n  {shown}\n  ```\n"
    assert (run(code + output, tmp_path).returncode == 0) == fits


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page.parent != ROOT))
        for page in PAGES
        if re.search(r"```(python|sh)\n", page.read_text(encoding="utf-8"))
    ],
    ids=name_of,
)
def test_the_examples_run_without_a_warning(page, tmp_path):
    done = run(page.read_text(encoding="utf-8"), tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_escapes_by_its_language(page):
    compile(script(page.read_text(encoding="utf-8")), page.name, "exec")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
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
