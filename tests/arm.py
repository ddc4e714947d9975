"""Holds the kernels on 64-bit ARM, under qemu, to the very values that they give on this machine.

    python make.py test-arm [MODEL[:GROUP] ...]

It needs Debian 12 or later on x86-64, but not root. It unpacks an ARM Python into .venv-arm, once.
The kernels are also compiled for an x86 CPU that has neither AVX2 nor BMI2, and with none of
numba's private options.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / ".venv-arm"
DIGESTS = ROOT / "tests/kernel_digests.py"
PUBLIC_OPTIONS = """
import runpy, sys
from sweep184.compiled import jit
jit._options = lambda **_: {"error_model": "numpy"}
jit._NEWEST_TRIED = (0, 0)
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


def call(*words, **options):
    return subprocess.run(list(map(str, words)), check=True, **options)


def unpack(architecture, *packages):
    """With what they need. Apt works on a state of its own, so this machine stays as it is."""
    target, apt = FOLDER / architecture, FOLDER / f"apt-{architecture}"
    if target.exists():
        return target
    for folder in ("lists/partial", "archives/partial"):
        (apt / folder).mkdir(parents=True, exist_ok=True)
    (apt / "status").touch()
    settings = {
        "Dir::State::Lists": apt / "lists",
        "Dir::State::status": apt / "status",
        "Dir::Cache": apt,
        "APT::Architecture": architecture,
        "APT::Architectures": architecture,
        "Debug::NoLocking": "true",
    }
    line = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
    call(*line, "update")
    call(*line, "install", "--download-only", "--no-install-recommends", "--yes", *packages)
    for package in apt.glob("archives/*.deb"):
        call("dpkg", "-x", package, apt / "root")
    if not (apt / "root/lib").exists():  # a Debian with a merged /usr
        (apt / "root/lib").symlink_to("usr/lib")
    (apt / "root").rename(target)
    shutil.rmtree(apt)
    return target


def arm_python():
    """The command that starts it, and the folder of its libraries."""
    (qemu,) = unpack("amd64", "qemu-user-static").glob("usr/bin/qemu-aarch64-static")
    system = unpack("arm64", "python3", "libstdc++6", "libgomp1")
    python, wheels = (system / "usr/bin/python3").resolve(), FOLDER / "wheels"
    if not (FOLDER / "uv").exists():
        call(sys.executable, "-m", "pip", "install", "--quiet", "--target", FOLDER / "uv", "uv")
    call(
        *(FOLDER / "uv/bin/uv", "pip", "install", "--quiet", "--only-binary", ":all:"),
        *("--python", sys.executable, "--python-version", python.name.removeprefix("python")),
        *("--python-platform", "aarch64-manylinux_2_28", "--target", wheels),
        *("--requirement", ROOT / "pyproject.toml", "--constraint", ROOT / "constraints.txt"),
    )
    return [qemu, "-cpu", "neoverse-n1", "-L", system, python], wheels


def digests(python, *paths, **variables):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, *paths)))} | variables
    done = call(*python, DIGESTS, *sys.argv[1:], env=environment, stdout=subprocess.PIPE, text=True)
    return done.stdout.splitlines()


def main():
    emulated, wheels = arm_python()
    machine = call(*emulated, "-c", "import os; print(os.uname().machine)", capture_output=True)
    assert machine.stdout == b"aarch64\n", machine
    expected, failed = digests([sys.executable]), False
    for name, python, paths, variables in [
        ("ARM", emulated, [wheels], {}),
        ("x86 without AVX2", [sys.executable], [], {"NUMBA_CPU_NAME": "generic"}),
        ("public numba", [sys.executable, "-c", PUBLIC_OPTIONS], [], {}),
    ]:
        start = time.monotonic()
        found = digests(python, *paths, NUMBA_CACHE_DIR=str(FOLDER / "kernels" / name), **variables)
        wrong = [ours for ours, theirs in zip(expected, found, strict=True) if ours != theirs]
        seconds = time.monotonic() - start
        print(f"{name}: {len(wrong)} of {len(expected)} arrays differ ({seconds:.0f} s)")
        for line in wrong[:10]:
            print(f"  {line.rpartition(' ')[0]}")
        failed |= bool(wrong)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
