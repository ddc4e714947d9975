"""The package and its tests can be imported without the parts of Python that Windows lacks."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SCRIPT = """
import builtins, importlib, os, pkgutil, signal, sys
import distributed, psutil, pytest  # which ask for the real system's name

def imported(name, scope=None, *rest, real=builtins.__import__, **options):
    ours = (scope or {}).get("__file__") and "site-packages" not in scope["__file__"]
    ours = ours and scope["__file__"].startswith(os.getcwd())
    if ours and name in {"fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}:
        raise ModuleNotFoundError(name)
    return real(name, scope, *rest, **options)

builtins.__import__ = imported
for name in "fork geteuid killpg pread sched_getaffinity setsid WUNTRACED".split():
    vars(os).pop(name, None)
for name in "SIGALRM SIGCONT SIGHUP SIGKILL SIGSTOP SIGUSR1".split():
    vars(signal).pop(name, None)

import sweep184
for module in pkgutil.walk_packages(sweep184.__path__, "sweep184."):
    importlib.import_module(module.name)

class Names:
    def pytest_collection_finish(self, session):
        # pytest puts a test's name into the environment, where Windows takes no more than this.
        assert max(len(item.nodeid) for item in session.items) < 32_000

line = ["--collect-only", "-qq", "--assert=plain", "-p", "no:cacheprovider"]
sys.exit(pytest.main(line, plugins=[Names()]))
"""


@pytest.mark.slow
def test_every_module_and_every_test_can_be_imported_as_on_windows():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
