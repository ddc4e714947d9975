import io
import sys
import time

import pytest
from toys import wait_until

from sweep184 import progress


class Stream(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(progress, "_BRIEF", 0)


def written(monkeypatch, is_terminal):
    monkeypatch.setattr(sys, "stderr", stream := Stream(is_terminal))
    with progress.stage("Counting", 2000) as stage:
        stage.done = 1000
        with progress.shown():
            deadline = time.monotonic() + 60
            while not stream.getvalue() and time.monotonic() < deadline:
                time.sleep(0.01)
    return stream.getvalue()


def test_a_log_gets_whole_lines(monkeypatch):
    text = written(monkeypatch, False)
    assert text.startswith("Counting: 1,000 of 2,000, ") and text.endswith(" s\n")
    assert "\r" not in text


def test_a_terminal_gets_one_line_which_is_wiped_at_the_end(monkeypatch):
    text = written(monkeypatch, True)
    *_, line, _, blank, _ = text.split("\r")
    assert line.startswith("Counting: 1,000 of 2,000") and blank == " " * len(line)
    assert "\n" not in text


def test_a_call_from_python_is_silent(capsys):
    assert list(progress.tracked(iter("abc"), "Spelling", 3)) == ["a", "b", "c"]
    assert capsys.readouterr() == ("", "")


def test_a_long_wait_is_named_even_in_python(capsys, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_REMINDER", 0)
    with progress.awaited("the post"):
        wait_until(lambda: "Waiting for the post" in capsys.readouterr().err)
