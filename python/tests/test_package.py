"""The command, the stubs, and what the package needs."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import optc

ROOT = Path(__file__).parents[2]


def python(*words, cwd=None):
    return subprocess.run([sys.executable, *words], capture_output=True, text=True, cwd=cwd, check=False)


def test_the_command_is_inside(tmp_path):
    ran = python("-m", "optc", "run", ROOT / "examples/fused_lasso.opt", "--json")
    assert (ran.returncode, json.loads(ran.stdout)["status"]) == (0, "optimal")
    assert python("-m", "optc", "--version").stdout.split() == ["optc", optc.__version__]
    (tmp_path / "clash.opt").write_text("var x >= 1; subject to x <= 0")
    codes = [python("-m", "optc", verb, tmp_path / "clash.opt").returncode for verb in ("run", "ran")]
    assert codes == [3, 2]


def test_the_command_needs_no_numpy_and_the_library_nothing_else():
    script = """if True:
        import sys, optc.__main__
        assert "numpy" not in sys.modules
        sys.modules.update(dict.fromkeys(["scipy", "pandas", "polars", "cvxpy", "sklearn", "IPython"]))
        from optc import *
        assert Model("param y; var x; minimize norm1(x - y)").set(y=[1, 2, 3]).solve().is_solved
    """
    ran = python("-c", script)
    assert ran.returncode == 0, ran.stderr


def test_a_new_process_knows_the_solver_by_name():
    script = """if True:
        import sys
        assert "optc" not in sys.modules
        import cvxpy as cp
        assert "OPTC" in cp.installed_solvers()
        assert cp.Problem(cp.Minimize(cp.Variable(nonneg=True))).solve(solver="OPTC") < 1e-6
    """
    ran = python("-c", script)
    assert ran.returncode == 0, ran.stderr


def test_the_stubs_match_the_module(tmp_path):
    (tmp_path / "mypy.ini").write_text("[mypy]\nfollow_imports = silent\n")
    ran = python("-m", "mypy.stubtest", "optc._optc", "--mypy-config-file", "mypy.ini", cwd=tmp_path)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert (Path(optc.__file__).parent / "py.typed").exists()


@pytest.mark.parametrize(
    "page", ["README.md", "docs/python.md", "docs/cvxpy.md", "docs/derivatives.md", "docs/cluster.md"]
)
def test_the_manuals_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = [block.split("\n```")[0] for block in (ROOT / page).read_text(encoding="utf-8").split("\n```python\n")[1:]]
    assert blocks
    scope = {}
    for block in blocks:
        exec(compile(block, page, "exec"), scope)  # noqa: S102
