"""Sets up .venv and runs a task in it, on Windows, macOS and Linux. It needs only Python.

    python make.py demo
    python make.py test

Further words go to the task's command, as in: python make.py test -k store
The variable VENV names another folder than .venv.
"""

# Old versions of Python must get as far as the message in `main`, so the syntax here is plain.
import hashlib
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
FAST_TESTS = "pytest -q -n auto --maxprocesses 8 --dist worksteal"

# For each task: the extras of pyproject.toml that it needs, then its commands.
TASKS = {
    "demo": ["", "sweep184 demo"],
    "test": ["test", FAST_TESTS],
    "test-slow": ["test,docs", "pytest -q -n 2 --dist worksteal -m slow"],
    "test-site": ["test,mpi", "pytest -q -m site"],
    "test-lowest": ["test", FAST_TESTS],
    "test-newest": ["test", FAST_TESTS],
    "test-arm": ["", "python tests/arm.py"],
    "test-install": ["test", "pytest -q -m fresh tests/test_installation.py"],
    "lint": ["lint", "ruff check .", "ruff format --check .", "mypy", "lint-imports"],
    "bench": ["bench", "python benchmarks/speed.py"],
    "notebooks": ["notebooks", "jupyter lab notebooks"],
    "docs": ["docs", "sphinx-build -q -W -E -c docs . build/html"],
}

# With no ready-made wheel, pip would start a compiler, and for numba even need LLVM.
# CellPyLib, for the benchmark, has none and is pure Python.
WHEELS_ONLY = ["--only-binary", ":all:", "--no-binary", "cellpylib"]

NOTHING_FITS = """
sweep184 could not be installed for Python {} on {} ({}). The reason is above.
- If pip could not reach the package index, check the network and run this again.
- If it found no matching version, a library has no wheel for this Python or this machine.
  The newest Python often lacks some for months. Run this with a 64-bit Python from 3.11 to 3.13.
  On Windows for ARM, take the x86-64 Python. Alpine Linux has no wheels of numba.
- Or install the libraries with conda, and then: python -m pip install ."""


def program(venv, name):
    if sys.platform == "win32":
        return str(venv / "Scripts" / (name + ".exe"))
    return str(venv / "bin" / name)


def create(venv):
    if subprocess.call([sys.executable, "-m", "venv", str(venv)]):
        sys.exit(f"Cannot make {venv}. On Debian and Ubuntu, first install python3-venv.")


def pip_install(venv, *arguments):
    """What pip said, if it failed."""
    line = [program(venv, "python"), "-m", "pip", "install", "--quiet", *WHEELS_ONLY]
    line += ["--disable-pip-version-check", *arguments]
    done = subprocess.run(line, cwd=str(ROOT), stderr=subprocess.PIPE)
    return done.returncode and (done.stderr.decode(errors="replace") or "pip failed")


def editable(extras):
    return ["--editable", f".[{extras}]" if extras else "."]


def install_pinned(venv, extras):
    """The versions of constraints.txt or, if one of them has no wheel here, the newest that do."""
    stamp = venv / "-".join(filter(None, ["installed", *extras.split(",")]))
    sources = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    digest = hashlib.sha256(b"".join([*sources, os.fsencode(str(ROOT))])).hexdigest().encode()
    if stamp.exists() and stamp.read_bytes() == digest:
        return
    print(f"Installing into {venv}. This takes a minute or two, once.", flush=True)
    if not os.path.exists(program(venv, "pip3")):  # as in an environment that uv has made
        subprocess.call([program(venv, "python"), "-m", "ensurepip"], stdout=subprocess.DEVNULL)
    if pip_install(venv, "--constraint", "constraints.txt", *editable(extras)):
        print("The pinned versions cannot all be had here. Trying others.", flush=True)
        failure = pip_install(venv, *editable(extras))
        if failure:
            machine = platform.python_version(), platform.system(), platform.machine()
            sys.exit(failure + NOTHING_FITS.format(*machine))
    stamp.write_bytes(digest)


def floors():
    """Each `name>=version` of pyproject.toml as `name==version`."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lists = [project["dependencies"], *project["optional-dependencies"].values()]
    found = (re.fullmatch(r"([\w-]+)(\[.*\])?>=([\d.]+)", line) for each in lists for line in each)
    return [f"{match[1]}=={match[3]}" for match in found if match]


def install_extreme(venv, extras, lowest):
    """By uv, since pip takes many minutes to find the boto3 that goes with a given s3fs."""
    if lowest and sys.version_info[:2] != (3, 11):
        sys.exit("The lowest versions need the lowest Python: python3.11 make.py test-lowest")
    limits = venv / "limits.txt"
    limits.write_text("\n".join(floors() if lowest else []), encoding="utf-8")
    line = [program(venv, "uv"), "pip", "install", "--python", program(venv, "python"), "--upgrade"]
    line += [*WHEELS_ONLY, "--no-binary", "sweep184", "--constraint", str(limits)]
    line += editable(extras)
    failure = pip_install(venv, "uv") or subprocess.call(line, cwd=str(ROOT))
    if failure:
        sys.exit(failure)


def set_up(task):
    """The environment for a task, made if need be."""
    extras, extreme = TASKS[task][0], task in ("test-lowest", "test-newest")
    folder = os.environ.get("VENV") or ".venv"
    venv = ROOT / (folder + task[len("test") :] if extreme else folder)
    is_new = not venv.exists()
    try:
        if not os.path.exists(program(venv, "python")):
            create(venv)
        if extreme:
            install_extreme(venv, extras, task == "test-lowest")
        else:
            install_pinned(venv, extras)
    except BaseException:
        if is_new:  # else the next try would be stuck with this Python
            shutil.rmtree(str(venv), ignore_errors=True)
        raise
    return venv


def main(words):
    if not words or words[0] not in TASKS:
        asked = words[:1] in (["-h"], ["--help"])
        print(f"{__doc__}\nTasks: {', '.join(TASKS)}", file=sys.stdout if asked else sys.stderr)
        return 0 if asked else 2
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(
            f"sweep184 needs Python 3.11 or later, and this is {platform.python_version()}. "
            f"Try: python3.13 make.py {words[0]}  (on Windows: py -3.13 make.py {words[0]})"
        )
    venv = set_up(words[0])
    commands = [command.split() for command in TASKS[words[0]][1:]]
    commands[-1] += words[1:]
    if words[0].startswith("test"):  # they read their own files without naming an encoding
        os.environ.setdefault("PYTHONUTF8", "1")
    # Ctrl-C reaches the command too, which may need time to save its work.
    signal.signal(signal.SIGINT, lambda *_: None)
    for name, *arguments in commands:
        status = subprocess.call([program(venv, name), *arguments], cwd=str(ROOT))
        if status:
            return status
    if words[0] == "docs":
        print("Open build/html/index.html")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
