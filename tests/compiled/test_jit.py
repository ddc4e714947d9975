import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sweep184
from sweep184.compiled import jit

CALLER = """
from sweep184.compiled.callee import answer
from sweep184.compiled.jit import jit

@jit
def kernel():
    return answer()

print(kernel(), "loaded" if kernel.stats.cache_hits else "compiled")
"""
CALLEE = "from sweep184.compiled.jit import inner\n@inner\ndef answer():\n    return {}\n"


class Install:
    """A copy of the package with one tiny kernel, whose callee is in another file."""

    def __init__(self, folder):
        self.folder, self.package, self.home = folder, folder / "sweep184/compiled", folder / "home"
        self.package.mkdir(parents=True)
        shutil.copy(Path(sweep184.__file__).parent / "compiled/jit.py", self.package)
        for name in ("errors.py", "console.py"):
            shutil.copy(Path(sweep184.__file__).parent / name, self.package.parent)
        (folder / "sweep184/__init__.py").touch()
        (self.package / "caller.py").write_text(CALLER)
        (self.package / "callee.py").write_text(CALLEE.format(1))

    def start(self, **variables):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
        return subprocess.Popen(
            [sys.executable, "-B", "-W", "error", "-m", "sweep184.compiled.caller"],
            cwd=self.folder,
            env=inherited | dict.fromkeys(("HOME", "USERPROFILE"), str(self.home)) | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, **variables):
        return self.start(**variables).communicate()[0].strip()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_processes_that_start_together_leave_a_cache_that_a_changed_callee_replaces(install):
    for process in [install.start() for _ in range(2)]:
        assert process.communicate()[0].startswith("1 ")
    assert install.run() == "1 loaded"
    (install.package / "callee.py").write_text(CALLEE.format(2))
    assert install.run() == "2 compiled"
    assert len(list((install.package / "__pycache__").iterdir())) == 1


def test_the_cache_falls_back_to_the_home_folder_and_then_to_none(install):
    # A file in a folder's place stops even root, whom permissions do not.
    (install.package / "__pycache__").touch()
    assert [install.run(), install.run()] == ["1 compiled", "1 loaded"]
    shutil.rmtree(install.home)
    install.home.touch()
    assert install.run() == "1 compiled"


@pytest.mark.slow
def test_a_damaged_cache_or_one_of_another_cpu_is_not_used(install):
    install.run()
    (cached,) = (install.package / "__pycache__").iterdir()
    cached.write_bytes(cached.read_bytes()[:-100])
    assert [install.run(), install.run()] == ["1 compiled", "1 loaded"]
    assert install.run(NUMBA_CPU_NAME="generic") == "1 compiled"


UPGRADES = {
    "no cache to replace": """
real = numba.njit
class Opaque:
    def __init__(self, compiled):
        self.call, self.stats = compiled, type("Stats", (), {"cache_hits": 0})
    def __call__(self):
        return self.call()
def njit(**options):
    numba.njit = real
    return lambda function: Opaque(real(**options)(function))
numba.njit = njit
""",
    "no way to load or save": """
from numba.core.compiler import CompileResult
del CompileResult._rebuild, CompileResult._reduce
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("upgrade", UPGRADES)
def test_a_numba_whose_cache_has_changed_compiles_each_time_and_says_so(install, upgrade):
    (install.package / "caller.py").write_text(f"import upgrade\n{CALLER}")
    (install.folder / "upgrade.py").touch()
    install.run()  # leaves a file to load
    start = "import numba, warnings\nwarnings.simplefilter('always')\n"
    (install.folder / "upgrade.py").write_text(start + UPGRADES[upgrade])
    said = install.run()
    assert said.endswith("1 compiled")
    assert said.count("SweepWarning: kernels cannot be kept on disk") == 1


@pytest.mark.slow
def test_a_later_numba_without_the_private_options_and_the_short_cut_still_caches(install):
    upgrade = """
import numba
from numba.core import cpu, runtime
numba.__version__ = "1.0.0"
for name in ("no_cfunc_wrapper", "_nrt"):
    delattr(cpu._options_mixin, name)
numba.core.registry.cpu_target.target_context.refresh()
del runtime.rtsys
"""
    (install.package / "caller.py").write_text(upgrade + CALLER)
    assert [install.run(), install.run()] == ["1 compiled", "1 loaded"]


def test_the_private_options_are_still_known():
    """Else the kernels would be right, but slower, with nothing to say so."""
    import numba  # noqa: F401

    assert len(jit._options(no_cpython_wrapper=True, _nrt=False)) == 4


def test_models_are_resolved_costed_and_hashed_without_numba():
    script = """
import sys
from sweep184.compiled import jit
from sweep184.protocol import batch, registry
jit.source_hash(jit.Path(batch.__file__))
for name in registry.BUILTINS:
    registry.resolve(name)
model, point = registry.resolve("rule184"), {"density": 0.5, "lattice_size": 9, "correlation": 0}
model.cost(point, "fixed", {"ring", "stops"}), model.memory(point, "fixed", {"ring", "stops"})
print({"numba", "scipy", "xarray"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.slow
def test_a_cpu_without_wide_vectors_gives_the_same_values(tmp_path):
    script = """
import hashlib
from sweep184.protocol.batch import Batch
from sweep184.models.rule184.model import MODEL
for ensemble, p, rho in [("bernoulli", 0.49, 0), ("fixed", 0.6, 0), ("bernoulli", 0.5, 0.3)]:
    point = {"density": p, "lattice_size": 30_001, "correlation": rho}
    batch = Batch(point, ensemble, range(40), frozenset({"ring", "jams", "stops"}), (1, 2))
    for name, rows in MODEL.kernel(batch).items():
        print(name, hashlib.sha256(rows.tobytes()).hexdigest())
"""
    command = [sys.executable, "-c", script]
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output(command, env=generic) == subprocess.check_output(command)
