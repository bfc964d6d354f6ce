"""`%%optc`, and a solution as a cell shows it."""

import html

import pytest
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell

MEDIAN = "param y  # </iframe><script>\nvar x\nminimize norm1(x - y)"


@pytest.fixture
def shell(tmp_path):
    shell = InteractiveShell(ipython_dir=str(tmp_path))
    shell.run_line_magic("load_ext", "optc")
    shell.user_ns["data"] = [1, 2, 9]
    return shell


def test_a_named_cell_is_kept(shell):
    assert shell.run_cell_magic("optc", "median y=data", MEDIAN) is None
    assert shell.user_ns["median"].solve()["x"] == pytest.approx(2, abs=1e-5)


def test_a_cell_without_a_name_shows_its_report(shell):
    solution = shell.run_cell_magic("optc", "y=data", MEDIAN)
    shown = shell.display_formatter.format(solution)[0]["text/html"]
    assert html.escape(solution.to_html()) in shown and "optimal" in shown
    assert "<script>" not in shown and "<script>" not in solution.to_html()


@pytest.mark.parametrize("line, words", [("y=absent", "absent"), ("one two", "NAME"), ("", "cell:2:7")])
def test_a_fault_is_shown_without_a_traceback(shell, line, words):
    with pytest.raises(UsageError, match=words):
        shell.run_cell_magic("optc", line, MEDIAN)
