import json
import re
from html.parser import HTMLParser

import pytest
import toys

from sweep184 import Variable, open_sweep
from sweep184.figures.report.page import analyse, render

MARKUP = '<script src="x">$\\oops$'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href", "srcset")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def report(command, tmp_path):
    def make(store, *arguments):
        status, _, err = command("report", store, "-o", tmp_path / "report.html", *arguments)
        assert (status, err) == (0, "")
        page = Page(tmp_path / "report.html")
        assert all(link.startswith("data:") for link in page.links)
        assert "url(" not in page.text
        assert not re.search(r"\\n(?!u)", page.text)  # but \nu is LaTeX
        return page

    return make


def test_a_report_holds_the_verdict_the_theory_the_collapse_and_the_provenance(report, store):
    grid = {
        "scaled_density": {"start": -2, "stop": 2, "step": 0.5},
        "critical_density": 0.5,
        "nu": 2,
        "lattice_size": [36, 64, 144, 400],
        "seeds": 100,
    }
    ds = toys.run({"ensemble": "fixed", "observables": ["jams"], "grid": [grid]}, store)
    page = report(store)
    for words in [
        "3,600 rings of rule184",
        "Against theory: pass",
        "correlation exponent ν",
        "F(x), with no free parameter",
        "Mean relaxation_time. Lines are exact",
        "stopping_probability at L = 400. Lines are exact",
        "The residuals of the collapse",
        "Effective exponents",
        "against the smallest size kept",
        "We simulated the model rule184 (version 1) in the fixed ensemble",
        ds.attrs["store_id"],
    ]:
        assert words in page.text
    assert page.tags.count("img") == 8


def test_markup_in_a_stores_name_and_metadata_stays_text(report, tmp_path):
    store = tmp_path / "<img src=x onerror=alert(1)>.zarr"

    class Marked(toys.Dice):
        variables = (Variable("third", MARKUP, units=MARKUP),)

    toys.run(toys.spec(Marked()), store)
    page = report(store)
    assert store.name in page.text
    assert page.tags.count("img") == 1

    ds = open_sweep(store)
    ds.attrs |= dict.fromkeys(["model", "created", "store_id", "observables"], MARKUP)
    ds.attrs["libraries"] = json.dumps([{MARKUP: MARKUP}])
    (tmp_path / "marked.html").write_bytes(render(analyse(ds), MARKUP, 80, 0))
    page = Page(tmp_path / "marked.html")
    assert "script" not in page.tags
    assert page.text.count(MARKUP) == 11
    assert "Against theory: not checked" in page.text


def test_an_unfinished_store_says_how_much_is_missing(report, command, store):
    sweep = ["--density", "0.3,0.5", "--lattice-size", 30, "--seeds", 5000, "--observables", "ring"]
    command("run", *sweep, "--store", store, "--part", "1/2")
    assert "more are missing" in report(store).text


def test_a_report_is_never_written_over_something_else(command, store):
    status, _, err = command("report", store, "-o", "sweep.toml")
    assert status == 2
    assert "ends in .html" in err
