import numpy as np
import pytest

from sweep184 import Exponent, Scaling
from sweep184.analysis.scaling.fitted import Fitted

HOSTILE = r"<b>50% & $x_1^2$ \input{a} ν"


def fitted(value, error, **options):
    return Fitted(value, error, 0.0, 1.0, np.zeros(2), **options)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.0052, 0.0057, "2.005(6)"),
        (1.00027, 0.00019, "1.00027(19)"),
        (1.23456, 0.0098, "1.235(10)"),
        (-0.0004, 0.006, "0.000(6)"),
        (-0.125, 0.0012, "-0.1250(12)"),
        (1234.5, 12, "1234(12)"),
        (123456, 700, "1.235(7)e5"),
        (3.14159e-7, 2e-10, "3.1416(20)e-7"),
        (0.5, 0, "0.5"),
    ],
)
def test_a_number_prints_with_its_error_in_its_last_digits(value, error, text):
    number = fitted(value, error)
    assert str(number) == f"{number}" == text
    assert float(number) == value
    assert f"{number:.2f}" == f"{value:.2f}"


@pytest.fixture
def result():
    numbers = {
        "critical_point": fitted(0.5, 0, held={"critical_point": 0.5}),
        "nu": fitted(2.0052, 0.0057, held={"critical_point": 0.5}),
        "own": fitted(1.5, 0.2, problems=("too few\n\\sizes",)),
    }
    declared = {"nu": Exponent("nu", exact=2), "own": Exponent("own", HOSTILE)}
    return Scaling(numbers, {"z": "no data"}, declared=declared)


def test_the_critical_density_has_two_names_and_one_row(result):
    assert result["critical_density"].value == result["critical_point"].value
    assert result["nu"].held == {"critical_density": 0.5}
    frame = result.to_dataframe()
    assert list(frame.index) == ["critical_density", "nu", "own"]
    assert frame.loc["nu", ["value", "error", "exact"]].tolist() == [2.0052, 0.0057, 2]
    assert (frame.held.tolist(), frame.poor.tolist()) == (
        [True, False, False],
        [False, False, True],
    )
    assert "critical_density" not in Scaling({"critical_point": fitted(1, 1)}, control="heat")


def test_a_users_text_stays_text_and_a_poor_fit_stays_marked(result):
    latex, html = result.to_latex(), result._repr_html_()
    assert r"$\nu$ & $2.005(6)$ & $2$ & $1.00$" in latex
    assert r"$<$b$>$50\% \& \$x\_1\textasciicircum{}2\$ \textbackslash{}input\{a\} $\nu$" in latex
    assert r"${}^\dagger$poor" in latex
    assert latex.isascii()
    assert all(line[0] == "%" for line in latex.partition("\\end{tabular}\n")[2].splitlines())
    assert "&lt;b&gt;50% &amp;" in html
    assert "skipped z: no data" in html
