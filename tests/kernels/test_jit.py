"""The kernel cache, on a two-file package that compiles in a moment."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
from rtempo.kernels.jit import on_compile
from caller import outer
with on_compile(lambda: print("compiling")):
    print(outer())
"""


@pytest.fixture
def run(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    head = "from rtempo.kernels.jit import kernel\n"
    (package / "caller.py").write_text(f"{head}from callee import inner\n@kernel\ndef outer(): return inner()\n")

    def run(value, **variables):
        (package / "callee.py").write_text(f"{head}@kernel\ndef inner(): return {value}\n")
        hidden = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")
        env = {name: text for name, text in os.environ.items() if name not in hidden}
        env |= {"HOME": str(tmp_path), "PYTHONPATH": os.pathsep.join([str(package), *sys.path]), **variables}
        return subprocess.check_output([sys.executable, "-B", "-c", PROGRAM], env=env, text=True).split()

    return run


def test_a_build_is_reused_until_any_kernel_it_calls_changes(run):
    assert run(1) == ["compiling", "1"]
    assert run(1) == ["1"]
    assert run(2) == ["compiling", "2"]


def test_without_a_writable_home_builds_go_to_the_temporary_folder(run, tmp_path):
    (tmp_path / "temporary").mkdir()
    assert run(1, HOME=os.devnull, TMPDIR=str(tmp_path / "temporary")) == ["compiling", "1"]
    assert list((tmp_path / "temporary").rglob("*.nbi"))
    assert not (tmp_path / "package" / "__pycache__").exists()


def test_a_start_prunes_what_its_installation_has_outgrown(run, tmp_path):
    def builds():
        return {index.parent.parent for index in (tmp_path / "cache").rglob("*.nbi")}

    def run_after_a_month(value):
        for path in (tmp_path / "cache").rglob("*"):
            os.utime(path, (0, path.stat().st_mtime - 30 * 86_400))
        return run(value, NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    run_after_a_month(1)
    [old] = builds()
    assert run_after_a_month(1) == ["1"]
    run_after_a_month(2)
    assert (old.exists(), len(builds())) == (False, 1)
