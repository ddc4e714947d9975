"""Tables as people save them."""

import json

import numpy as np
import pytest

from sweep184 import SweepError
from sweep184.analysis.scaling.table_reader import read_points

ROWS = [(64, 0.25, -1.125, 0.01), (64, 1.5, 2500.5, 0.02), (1024, 0.25, 3e-7, 0.03)]


def table(heading="L,T,chi,chi_err", separator=",", cell=str, order=(0, 1, 2, 3)):
    lines = [separator.join(cell(row[i]) for i in order) for row in ROWS]
    return "\n".join([heading, *lines, ""])


def comma(number):
    return str(number).replace(".", ",")


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "plain": table(),
    "no headings": table(""),
    "semicolons": table("sep=;\nL;T;χ;Fehler", ";", comma),
    "thousands": table("L;T;chi;error", ";", german),
    "quoted": table('"L","T","chi","error"', ",", lambda n: f'"{n:,}"'),
    "quoted commas": table(cell=lambda n: f'"{comma(n)}"'),
    "title": table("Run 3 of 2026,,,\n,,,\nL,T,chi,error,\n1,K,1/K,1/K,") + ",,,\n\nThe end\n",
    "spaces": table(
        "# Ising 2 d\n#  L   T  chi  dchi", "   ", lambda n: f"{n:g}".replace("e", "D")
    ),
    "spaces and commas": table("L T y dy", " ", comma),
    "tabs": table("system size\tT (K)\tmean\tstd error", "\t"),
    "other order": table("error,chi,T,size", order=(3, 2, 1, 0)).replace("chi", "value"),
    "error names its value": table("dchi,chi,T,L", order=(3, 2, 1, 0)),
    "pandas": "\n".join(
        f"{i - 1 if i else ''},{line},{'ising' if i else 'model'}"
        for i, line in enumerate(table().split())
    ),
    "twice": table() + table(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_points(tmp_path, form):
    path = tmp_path / "table.csv"
    for encoding, ending in [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1253", "\r")]:
        path.write_bytes(FORMS[form].replace("\n", ending).encode(encoding))
        data = read_points(path)
        frame = data.to_dataframe().dropna().reset_index()
        found = frame[["lattice_size", data.attrs["control"], "value", "error"]]
        assert sorted(found.itertuples(index=False, name=None)) == ROWS


def test_flags_choose_among_many_columns(tmp_path, capsys):
    (tmp_path / "t.dat").write_text("L h T m m_err e e_err\n8 0 1 2 0.1 3 0.2\n8 1 2 4 0.3 5 0.4\n")
    with pytest.raises(SweepError, match="--control NAME --variable NAME"):
        read_points(tmp_path / "t.dat")
    data = read_points(tmp_path / "t.dat", "T", "e")
    assert (data.value.values.tolist(), data.error.values.tolist()) == ([[3], [5]], [[0.2], [0.4]])
    assert "control: T; value: e; error: e_err" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table of numbers"),
        ("L,T,y\n8,1,2\n8,2,3\n", "no column of errors"),
        (table().replace("2500.5", "25o0"), "line 3 has '25o0'"),
        (table().replace("2500.5", "2500,5"), "line 3 has 5 cells"),
        (table().replace("0.02", "-0.02"), "line 3 has a negative error"),
        (table().replace("0.02", "2%"), "could be relative"),
        (table() + "64,0.25,7,0.01\n", "line 5 repeats a point"),
        ("L;T;y;dy\n8;1;2,125;1\n8;2;3;1\n", "could be a decimal one or mark thousands"),
        ("K,Nside,a,a_err,b,c\n0.1,8,1,1,2,7\n0.2,16,2,1,3,8\n", "holds the sizes"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(command, tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    status, out, err = command("scaling", tmp_path / "table.csv")
    assert (status, out) == (2, "")
    assert message in err


def test_the_command_fits_a_table(command, tmp_path):
    rng, lines = np.random.default_rng(0), ["size temperature magnetisation error"]
    for size in (16, 32, 64, 128, 256):
        for x in np.linspace(-2, 2, 11):
            value = size**0.25 * np.tanh(0.3 - x) + 0.002 * rng.normal()
            lines.append(f"{size} {2.3 + x / size} {value} 0.002")
    (tmp_path / "mine").write_text("\n".join(lines))
    status, out, err = command("scaling", tmp_path / "mine", "--json")
    assert status == 0
    assert "control: temperature" in err
    fit = json.loads(out)
    assert "critical_density" not in fit
    for name, exact in {"critical_point": 2.3, "nu": 1, "z": 0.25}.items():
        assert abs(fit[name]["value"] - exact) < 3 * fit[name]["error"] < 0.1
