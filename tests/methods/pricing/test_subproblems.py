"""The pricing subproblem: cycles that cost nothing, and the time limit."""

import pytest

import riskmdp as rm
from tests.methods.support import RISK, right, with_fuel
from tests.support import town


@pytest.mark.parametrize(("p", "last"), [(1e-12, 0), (1e-10, 9.95), (1e-9, 9.995)])
def test_a_free_cycle_that_drains_slowly(p, last):
    rows = [
        (0, "wait", 1, 1, 0),
        (0, "pay", "goal", 1, 10),
        (1, "back", 0, 1 - p, 0),
        (1, "back", "goal", p, last),
    ]
    right(rm.solve(with_fuel(rows), rm.Mean()), last)


def test_a_free_ladder_of_fair_coins():
    rows = []
    for x in range(41):
        rows += [
            (x, "pay", "goal", 1, 10),
            (x, "climb", x + 1 if x < 40 else "goal", 0.5, 0),
            (x, "climb", 0, 0.5, 0),
        ]
    right(rm.solve(with_fuel(rows), rm.Mean()), 0)


def test_the_time_limit_stops_the_pricing():
    with pytest.raises(rm.SolverError, match="time limit"):
        rm.solve(town(), RISK, constraints=[rm.Mean() <= 9], method="columns", time_limit=1e-9)
