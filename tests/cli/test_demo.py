import re

import pytest


@pytest.mark.slow
def test_the_demo_finds_the_exponents_and_resumes(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, _ = command("demo")
    assert status == 0
    assert "\npass: " in out
    for name, exact, bound in [("z", 1, 0.003), ("nu", 2, 0.04)]:
        value, error = map(float, re.search(rf"^{name} +(\S+) ± (\S+)", out, re.M).groups())
        assert abs(value - exact) < min(bound, 3 * error)
    assert out.endswith("Store:  demo.zarr\nReport: demo.html\n")
    assert (tmp_path / "demo.html").read_text(encoding="utf-8").count("<img") >= 5

    again = command("demo").out
    assert "nothing to compute" in again
    assert again.partition("\n")[2] == out.partition("\n")[2]


def test_a_folder_that_cannot_be_written_gets_advice(command, tmp_path):
    (tmp_path / "file").touch()
    status, out, err = command("demo", "--store", tmp_path / "file" / "demo.zarr")
    assert (status, out) == (2, "")
    assert "add --store" in err
