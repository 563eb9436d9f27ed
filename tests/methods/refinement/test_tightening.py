"""A declared constraint holds on the true model, though a timeout hides a part of its total."""

import pytest

import riskmdp as rm
from tests.support import model

TRY = [("start", "try", "goal", 0.5, 1, 1), ("start", "try", "start", 0.5, 1, 1)]
WALK = [("start", "walk", "goal", 1, 3, 0)]


@pytest.mark.parametrize("method", ["lp", "columns"])
def test_a_bound_is_lowered_until_the_true_total_meets_it(method):
    """A policy that tries e times on average uses e energy, and costs 3 - e / 2."""
    mdp, limit = model(TRY + WALK), rm.Mean("energy") <= 1
    solution = rm.solve(mdp, rm.Mean(), constraints=[limit], horizon=2, method=method)
    energy = rm.evaluate(mdp, solution.policy, "energy").mean()
    assert 0.5 < energy <= 1
    assert solution.value == pytest.approx(3 - energy / 2)
    # Within the timeout, two tries cost 1.5 and use 1.5. The bound of 1 allows them in 2 runs of 3.
    assert solution.lower_bound == pytest.approx(2 / 3 * 1.5 + 1 / 3 * 3)
    assert solution.constraints.bound.tolist() == [1]


@pytest.mark.parametrize("method", ["lp", "columns"])
def test_a_bound_that_only_the_timeout_meets_is_refused(method):
    limit = rm.Mean("energy") <= 1.6
    with pytest.raises(rm.ModelError, match=r"reaches 2, since runs go on.*longer than 2"):
        rm.solve(model(TRY), rm.Mean(), constraints=[limit], horizon=2, method=method)
