"""Logs on the command line."""

import pytest

import riskmdp as rm

from .support import PUMP

LOG = "solve", "runs.csv", "--goal", "ward"


@pytest.mark.parametrize(
    ("flags", "options"),
    [([], {}), (["--caution", "0", "--start", "lobby"], {"caution": 0, "start": "lobby"})],
)
def test_solve_takes_a_log(shell, flags, options):
    expected = rm.solve(rm.from_runs("runs.csv", goal="ward", **options), rm.AVaR(0.95))
    facts = shell.json(*LOG, *flags)
    assert facts["value"] == expected.value
    assert facts["least_observed"]["observed"] == expected.least_observed.observed
    assert "for the fitted model only" in shell.text(*LOG, *flags)


def test_what_is_no_log(shell):
    assert shell.json("check", *LOG[1:])["states"] == 7
    assert shell.json(*PUMP)["least_observed"] is None
    assert "--start is required" in shell.error(*PUMP[:2], *PUMP[4:])
    assert "a model already" in shell.error(*PUMP, "--caution", "1")
    assert "'riskmdp solve'" in shell.error("route", *LOG[1:], "--start", "dock")
