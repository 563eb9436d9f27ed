"""Costs that are rounded to a step: constraints and deadlines still hold for the true costs."""

import math

import pytest

import riskmdp as rm
from tests.methods.support import RISK
from tests.support import model, town


def test_rounded_constraints_hold_for_the_true_costs():
    mdp = town(whole=False)
    deadline = rm.solve(mdp, RISK).distribution.value_at_risk(0.5) - 1
    solution = rm.solve(mdp, RISK, constraints=[rm.Exceeds(deadline) <= 0.3])
    late = rm.simulate(mdp, solution.policy, 400_000).cost > deadline
    assert solution.method == "columns"
    assert 0.25 < late.mean() <= 0.3 + 3 * late.sem()
    assert solution.gap <= 0.01


@pytest.mark.parametrize(("low", "high"), [(1, 1e6), (2**0.5, 1e4), (1e-6, 1e6)])
def test_a_deadline_far_below_the_mean(low, high):
    mdp = model([("start", "go", "goal", 0.9, low), ("start", "go", "goal", 0.1, high)])
    late = rm.Exceeds(1.03 * low)
    assert rm.solve(mdp, rm.Mean(), constraints=[late <= 0.2]).constraints.achieved[0] == 0.1
    assert rm.solve(mdp, late).value == 0.1
    assert rm.solve(mdp, rm.VaR(0.5)).value == pytest.approx(low, rel=0.011)


def test_a_deadline_that_a_total_meets_exactly_is_refused_with_the_bracket():
    totals = (0.25, 2**0.5), (0.25, math.e), (0.5, math.pi)
    mdp = model([("start", "go", "goal", *outcome) for outcome in totals])
    with pytest.raises(rm.TooLargeError, match=r"between 0\.5 and 0\.75"):
        rm.solve(mdp, rm.Exceeds(math.e), limits=rm.Limits(cells=1e6))
