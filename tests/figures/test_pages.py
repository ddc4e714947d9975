"""The whole report of each built-in model, of a plain function and of a table."""

import re
import shutil
import subprocess
from html import unescape
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import sweep184
from sweep184.figures import canvas
from sweep184.figures.report import panels
from sweep184.figures.report.page import analyse, render

WINDOW = {"scaled_density": {"start": -1.6, "stop": 1.6, "step": 0.4}, "nu": 2}
SIZES = {"lattice_size": [36, 144, 576, 2304], "seeds": 200}


def span(p, L, rng):
    walk = np.cumsum(np.where(rng.random(L) < p, 1, -1))
    return {"span": np.ptp(walk), "distance": abs(walk[:16])}


SWEEPS = {
    "rule184": {"grid": WINDOW | SIZES | {"critical_density": 0.5}},
    "fukui_ishibashi": {
        "observables": ["jams", "stops"],
        "grid": WINDOW | SIZES | {"critical_density": 1 / 3, "max_speed": 2, "correlation": 0.3},
    },
    "nagel_schreckenberg": {
        "grid": {"density": [0.2, 0.5], "lattice_size": 50, "max_speed": 1, "slowdown": 0.3}
        | {"steps": 3000, "seeds": 100}
    },
    "open_block": {"grid": WINDOW | SIZES | {"critical_density": 0.5}},
    "driven_road": {
        "grid": {
            "entry_rate": 0.2,
            "exit_rate": [0.7, 0.8, 0.9],
            "lattice_size": 100,
            "seeds": 9000,
        }
    },
    "biham_middleton_levine": {
        "grid": {"density": [0.2, 0.3, 0.4, 0.5], "lattice_size": [8, 12, 16], "steps": 2000}
        | {"seeds": 30}
    },
    span: {"grid": {"p": np.linspace(0.45, 0.55, 9), "L": [16, 64, 256, 1024], "seeds": 200}},
}


def faults(figure):
    """Of a figure as it was last drawn."""
    for ax in [one for top in figure.axes for one in (top, *top.child_axes)]:
        texts = [ax.title, ax.xaxis.label, ax.yaxis.label]
        for axis in (ax.xaxis, ax.yaxis):
            ticks = [t.label1 for t in axis._update_ticks() if t.label1.get_visible()]
            ticks = [tick for tick in ticks if tick.get_text()]
            level = [tick for tick in ticks if not tick.get_rotation()]
            pairs = combinations(level, 2)
            texts += ticks
            yield from (
                f"{a} overlaps {b}"
                for a, b in pairs
                if a.get_window_extent().padded(-1).overlaps(b.get_window_extent())
            )
        if legend := ax.get_legend():
            texts.append(legend)
            yield from ["the legend covers data"] * canvas.covers_data(ax)
        for text in texts:
            box = text.get_window_extent().padded(-1)
            if box.width > 0 and figure.bbox.count_contains(box.corners()) < 4:
                yield f"{text} is cut off"
        for child in ax.child_axes:
            if child.yaxis.label.get_window_extent().overlaps(ax.yaxis.label.get_window_extent()):
                yield "the two y labels overlap"


@pytest.fixture
def page(monkeypatch, command, tmp_path):
    """The page's text, its captions and its figures, once no figure has shown a fault."""

    def make(source, *flags):
        drawn = []
        monkeypatch.setattr(panels, "png", lambda one: drawn.append(one) or canvas.png(one))
        assert command("report", source, "-o", tmp_path / "a.html", "--workers", 1, *flags)[0] == 0
        html = (tmp_path / "a.html").read_text(encoding="utf-8")
        html = unescape(re.sub(r'src="data:[^"]*"', "", html))
        captions = re.findall("<figcaption>(.*?)</figcaption>", html)
        assert "could not be drawn" not in html
        found = {c: [*faults(figure)] for c, figure in zip(captions, drawn, strict=True)}
        assert not {caption: wrong for caption, wrong in found.items() if wrong}
        return html, dict(zip(captions, drawn, strict=True))

    return make


def largest_residual(figure):
    lines = [line for child in figure.axes[0].child_axes for line in child.lines]
    return max(np.nanmax(abs(np.array(line.get_ydata(), float)), initial=0) for line in lines)


@pytest.mark.slow
@pytest.mark.parametrize("model", SWEEPS)
def test_a_report_is_true_and_can_be_read(model, page, store):
    ds = sweep184.run({"model": model, **SWEEPS[model]}, store, progress=False)
    html, drawn = page(store, *["--variable", "span"] * (model is span))
    first = next(iter(drawn))
    assert not re.search(r"No exact value|\b1 (cells|cars)", html)
    assert "cluster_delays" in ds or not re.search(r"cluster_\w+_tail", html)
    for caption, figure in drawn.items():
        has_lines = bool(figure.axes[0].child_axes)
        assert has_lines == bool(re.search("Lines are (exact|approximate)", caption)), caption
        if "Lines are exact" in caption and caption.startswith("Mean"):
            assert largest_residual(figure) < 5, caption
    if model is span:
        assert not re.search(
            r"theory|relaxation_time|\bring|p is the p|16\.0", html.split("<body>")[1]
        )
    else:
        assert "<table>" in html.split("<h2>Check</h2>")[1].split("<h2>")[0]
    if model == "biham_middleton_levine":
        assert "final_velocity" in first
        assert "The fits give" not in html
    elif model == "driven_road":
        assert "phase diagram" in first
        (caption,) = (c for c in drawn if c.startswith("Mean relaxation_time"))
        assert "tolerance" in caption
        assert any(band.get_alpha() == 0.2 for band in drawn[caption].axes[0].collections)
    else:
        assert first.startswith("flow" if model == "nagel_schreckenberg" else "The collapse")
    if model == "open_block":
        assert not re.search(r"\d rings|independent rings|infinite ring|of the ring", html)


@pytest.mark.slow
def test_the_values_that_a_sweep_lists_are_the_ones_drawn(page, store):
    grids = [{"density": [0.25, 0.5, 0.75]}, {"density": {"start": 0.1, "stop": 0.9, "step": 0.1}}]
    sweep184.run({"grid": [grid | {"lattice_size": 200, "seeds": 50} for grid in grids]}, store)
    legend = next(iter(page(store)[1].values())).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()][:3] == ["0.25", "0.5", "0.75"]


@pytest.fixture(scope="module")
def table():
    rng, rows = np.random.default_rng(0), []
    for size in (8, 16, 32, 64, 128):
        for x in np.linspace(-2, 2, 9):
            chi = size**1.75 / (1 + (x - 0.3) ** 2)
            rows.append((size, 2.25 + x / size, chi * (1 + 0.01 * rng.normal()), chi / 100))
    return pd.DataFrame(rows, columns=["L", "T", "chi", "chi_error"])


def test_a_table_is_drawn_with_the_users_symbols(page, table, tmp_path):
    table.to_csv(tmp_path / "chi.csv", index=False)
    html, drawn = page(tmp_path / "chi.csv", "--symbol", "z=γ/ν", "--omega", 1)
    ax = next(iter(drawn.values())).axes[0]
    assert ax.get_ylabel().startswith(r"$\chi$ / ${L}^{\gamma/\nu}$")
    assert ax.get_xlabel() == r"$x = (T - {T}_c)\,{L}^{1/\nu}$"
    assert r"$\gamma/\nu$ & $1.7" in html


def test_a_power_law_is_drawn_against_the_size(page, table, tmp_path):
    table.query("T == 2.25").to_csv(tmp_path / "chi.csv")
    power, slopes = (figure.axes[0] for figure in [*page(tmp_path / "chi.csv")[1].values()][:2])
    (line,) = (line for line in power.lines if line.get_color() == "black")
    assert np.polyfit(*np.log(line.get_data()), 1)[0] == pytest.approx(1.75, abs=0.03)
    logs = np.log2(table.query("T == 2.25").chi)
    local = np.array(slopes.containers[0][0].get_ydata(), float)
    assert local == pytest.approx([b - a for a, b in pairwise(logs)], abs=1e-3)


def test_a_frame_a_path_and_an_array_give_one_fit(table, tmp_path):
    table.to_csv(tmp_path / "chi.csv")
    array = table.set_axis(["L", "T", "value", "error"], axis=1).set_index(["T", "L"]).to_xarray()
    sources = table, table.set_index(["L", "T"]), tmp_path / "chi.csv", array
    assert len({sweep184.collapse(one, corrections=False)["nu"].value for one in sources}) == 1


def test_a_figure_that_fails_becomes_a_note(store, monkeypatch):
    ds = sweep184.run({"grid": {"density": [0.3, 0.4], "lattice_size": 20, "seeds": 30}}, store)
    broken = Figure()
    broken.suptitle(r"$\nonsense$")

    def own(ds, model):
        yield "Broken", broken
        raise ZeroDivisionError("by zero")

    monkeypatch.setattr(panels, "model_panels", own)
    html = render(analyse(ds), "a", 60, 0).decode()
    assert html.count("could not be drawn") == 2
    assert "Mean relaxation_time" in html


def test_a_saved_legend_covers_no_data(tmp_path, monkeypatch):
    ax, seen = Figure(layout="constrained").subplots(), []
    ax.plot(*np.random.default_rng(0).random((2, 2000)), ".", label="everywhere")
    ax.legend()
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: seen.append(canvas.covers_data(ax)))
    sweep184.figures.save(ax, tmp_path / "a.pdf")
    assert seen == [False]
    assert canvas.covers_data(ax)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_table_fits_one_column(store, tmp_path):
    fit = sweep184.scaling(sweep184.run("starter", store)).with_symbols(control="ρ", z="γ/ν")
    (tmp_path / "a.tex").write_text(
        r"\documentclass{article}\textwidth=246pt\begin{document}\noindent"
        f"{fit.to_latex()}\\end{{document}}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Overfull" not in done.stdout
