"""A rare, large penalty beside small costs, which no single step suits."""

import pytest

import riskmdp as rm
from tests.methods.support import crashing, right, with_fuel


def test_a_large_penalty_beside_small_costs():
    # Taking the risk with probability q gives AVaR = 4 + q (1e6 - 4).
    mdp = with_fuel(
        [
            (0, "risk", "goal", 0.99, 1, 0),
            (0, "risk", "goal", 0.01, 1e6, 0),
            (0, "safe", "goal", 1, 4, 1),
        ]
    )
    right(rm.solve(mdp, rm.Mean("fuel"), constraints=[rm.AVaR(0.99) <= 8]), 1 - 4 / 999996)


@pytest.mark.parametrize("method", ["lp", "columns"])
@pytest.mark.parametrize("penalty", [1e6, 1e9])
def test_a_deadline_among_the_small_costs(method, penalty):
    # Only a dash is within 1, so four in five must dash once; the crashes then decide the AVaR.
    mdp, late = crashing(penalty), rm.Exceeds(1) <= 1 - 0.8 * 0.999 / 2
    solution = rm.solve(mdp, rm.AVaR(0.99), constraints=[late], method=method)
    best = 5 + 0.8e-3 * (penalty - 5) / 0.01
    assert solution.lower_bound <= best * (1 + 1e-9) <= solution.value * (1 + 2e-9)
    assert solution.gap <= 0.01


@pytest.mark.parametrize("method", ["lp", "columns"])
def test_a_penalty_that_fills_the_tail(method):
    # With no fuel all must dash, and 0.18 of the runs crash.
    ask = {"constraints": [rm.Mean("fuel") <= 0], "method": method}
    solution = rm.solve(crashing(1e6, chance=0.1), rm.AVaR(0.99), **ask)
    assert solution.lower_bound <= 1e6 + 10 and 1e6 <= solution.value <= 1.011e6


@pytest.mark.parametrize(("tau", "want"), [(0.9, 3), (0.995, 1e6 + 1)])
def test_a_quantile_on_either_side_of_a_penalty(tau, want):
    """A crash comes once in a hundred runs. The others make one try, or two, or more."""
    rows = [(0, "go", 1, 1, 1), (1, "go", 2, 0.99, 1), (1, "go", "goal", 0.01, 1e6)]
    rows += [(2, "try", "goal", 0.95, 1), (2, "try", 2, 0.05, 1)]
    solution = rm.solve(with_fuel(rows), rm.VaR(tau))
    assert solution.lower_bound <= want <= solution.value <= 1.01 * want
