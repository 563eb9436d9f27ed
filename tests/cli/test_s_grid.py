"""The flag --s-grid."""

import pytest

from tests.cli.support import HOSPITAL, table

# The total is -4 or 2, so s + E[(C - s)+] / 0.5 is 3 at s = -5, 2 from -4 to 2, and s past that.
COIN = "a,go,b,0.5,-4", "a,go,b,0.5,2"
KEYS = {"s", "objective", "status", "seconds", "termination", "variables", "constraints"}


def test_the_solver_runs_at_each_s(shell):
    words = *table(*COIN), "--tau", "0.5", "--s-grid", "-5,-1,3"
    scan = shell.json(*words)["scan"]
    assert [row["s"] for row in scan] == [-5, -1, 3]
    assert [row["objective"] for row in scan] == pytest.approx([3, 2, 3])
    assert all(set(row) == KEYS and row["variables"] > 0 for row in scan)
    header, *rows = shell.text(*words).split("\n\n")[2].splitlines()
    assert set(header.split()) == KEYS
    assert [row.split()[0] for row in rows] == ["-5", "-1", "3"]


def test_every_s(shell):
    facts = shell.json(*table(*COIN), "--tau", "0.5", "--s-grid", "all")
    assert min(row["objective"] for row in facts["scan"]) == pytest.approx(2)


def test_there_is_no_scan_without_the_flag(shell):
    assert "scan" not in shell.json(*table(*COIN))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["all", "--method", "sweep"], "the sweep uses none"),
        (["14", "--objective", "Mean()"], "nor a constraint has an AVaR"),
        (["14,,15"], "values such as 40,42,44"),
        (["nan"], "values such as 40,42,44"),
    ],
)
def test_refusals(shell, words, message):
    assert message in shell.error(*HOSPITAL, "--s-grid", *words)
