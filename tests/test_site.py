"""The manual builds into a site that is complete and needs no network."""

import html
import os
import re
import shlex
import shutil
import subprocess
import sys
from glob import glob
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import sweep184
from sweep184.cli.main import COMMANDS
from sweep184.protocol.model import all_parameters, all_variables
from sweep184.protocol.registry import BUILTINS, builtin

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("myst_nb", reason='needs pip install ".[docs]"')
    folder = tmp_path_factory.mktemp("site") / "html"
    build = [sys.executable, "-m", "sphinx", "-q", "-W", "-c", "docs", ".", folder]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return folder


def read(page):
    return page.read_text(encoding="utf-8")


def words_by_section(page):
    _, *parts = re.split(r"<h2>([^<]*)", read(page))
    texts = (html.unescape(re.sub(r"<[^>]*>", " ", text)) for text in parts[1::2])
    return dict(zip(parts[::2], (set(re.findall(r"[\w-]+", t)) for t in texts), strict=True))


def unlisted(site):
    """What is public, but not in the generated reference."""
    api = "".join(map(read, site.glob("docs/api*.html")))
    flags = words_by_section(site / "docs/commands.html")
    for line in read(ROOT / "tests/fixtures/public-api.txt").splitlines():
        if re.fullmatch(r"sweep184\.(?!theory$|figures$|__)[\w.]+", line):
            yield from [line] * (f'id="{line}"' not in api)
        elif flag := re.fullmatch(r"sweep184 (\w+) (-\S+)", line):
            yield from [line] * (flag[2] not in flags[flag[1]])
    models = words_by_section(site / "docs/variables.html")
    for model in map(builtin, BUILTINS):
        items = (*all_parameters(model), *all_variables(model), *getattr(model, "quantities", ()))
        yield from {item.name for item in items} - models[model.name]


def unreachable(site):
    """What a page loads from elsewhere, and each file of the site that it names in vain."""
    for page in site.rglob("*.html"):
        for tag, target in re.findall(r'<(\w+)\s[^>]*?\b(?:src|href)="([^"#?]+)', read(page)):
            if not ((tag == "a" and "://" in target) or (page.parent / target).is_file()):
                yield page.name, target
    for sheet in site.rglob("*.css"):
        yield from re.findall(r"""(?:url\(|@import )["']?(?:https?:)?//.*""", read(sheet))


def rendered(url, profile):
    """The page once its scripts have run, in a browser that can look up no host."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --virtual-time-budget=20000"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    command = [shutil.which("chromium"), *flags.split(), offline, f"--user-data-dir={profile}", url]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300).stdout


def test_the_site_is_complete_and_works_offline(site, tmp_path):
    """One test, since each of pytest's workers would build the site again."""
    assert list(unlisted(site)) == []
    assert list(unreachable(site)) == []
    if not shutil.which("chromium"):
        pytest.skip("search and formulas need chromium")

    found = rendered(f"{(site / 'search.html').as_uri()}?q=open_sweep", tmp_path)
    assert 'href="docs/api.html#sweep184.open_sweep"' in found

    # Every formula of the site, added to one of its pages, so that one visit tries them all.
    formula = r'<(?:span|div) class="math [^>]*>\s*\\[(\[].*?</(?:span|div)>'
    pages = {page: re.findall(formula, read(page), re.S) for page in sorted(site.rglob("*.html"))}
    page = max(pages, key=lambda page: len(pages[page]))
    others = "".join(one for other in pages if other != page for one in pages[other])
    page.write_text(read(page).replace("</article>", f"{others}</article>"), encoding="utf-8")
    drawn = rendered(page.as_uri(), tmp_path)
    assert drawn.count("<mjx-container") == sum(map(len, pages.values())) > 0
    assert re.findall(r'data-mjx-error="[^"]*|<g[^>]* fill="red"', drawn) == []


def test_the_examples_of_the_commands_run(command, tmp_path, monkeypatch):
    """On small stores under the names that they use. `demo` has a test of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    densities = [p / 40 for p in range(16, 25)]
    grid = {"density": densities, "lattice_size": [64, 256, 1000], "seeds": 40}
    for store in ("laptop.zarr", "part-1.zarr"):
        sweep184.run({"observables": ["jams"], "grid": [grid | {"density": 0.5}]}, store)
    command("export", "laptop.zarr", "-o", "cluster.zip")
    speeds = grid | {"density": [p / 40 for p in range(9, 18)], "max_speed": 2}
    spec = {"model": "fukui_ishibashi", "observables": ["ring"], "grid": [speeds]}
    sweep184.run(spec, "speeds.zarr")
    Path("mine.py").write_text("import own_models\nMODEL = own_models.Percolation()\n")
    point = {"occupation": 0.6, "lattice_size": 8, "seeds": 1}
    sweep184.run({"model": "mine:MODEL", "grid": [point]}, "mine.zarr")
    rows = [
        (size, x / size, np.tanh(x), 0.01) for size in (8, 16, 32) for x in np.arange(-4, 5) / 2
    ]
    np.savetxt("binder.csv", rows, delimiter=",")
    peaks = [(size, p, size**1.75 / (2 + value), 0.01 * size**1.75) for size, p, value, _ in rows]
    np.savetxt("chi.csv", peaks, delimiter=",")

    for name in (name for name in COMMANDS if name != "demo"):
        for line in import_module(f"sweep184.cli.{name}").EXAMPLE.splitlines():
            words = [path for word in shlex.split(line)[1:] for path in glob(word) or [word]]
            done = command(*words)
            assert done.status == 0, (line, done)
        if name == "init":  # the preset would take a minute to check and report
            keys = "".join(f"{key} = {value!r}\n" for key, value in grid.items())
            Path("sweep.toml").write_text(f'observables = ["jams"]\n[[grid]]\n{keys}')
