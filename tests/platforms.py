"""Marks for tests that need what only some systems have."""

import sys

import pytest

posix_only = pytest.mark.skipif(
    sys.platform == "win32", reason="needs the signals, locks, limits or links of POSIX"
)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
