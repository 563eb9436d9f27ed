"""Disutilities, which are exact up to a cost that is raised until the gap closes."""

import math

import numpy as np
import pytest

import riskmdp as rm
from tests.methods.support import each_method
from tests.support import case, model


@pytest.mark.parametrize("method", ["sweep", "lp", "columns"])
def test_an_exponential_disutility_has_a_closed_form(method):
    grow = math.exp(0.3)
    solution = rm.solve(case("retry"), rm.Disutility(lambda c: grow**c), method=method)
    assert solution.value == pytest.approx(grow / (2 - grow), rel=1e-8)
    assert solution.gap < 1e-7


@each_method
def test_a_disutility_as_a_constraint(method):
    """Strolling has E[C²] = 54 and sprinting 4, so half the runs may stroll; sprinting after one
    failed stroll is cheaper still."""
    constraints = [rm.Disutility(np.square) <= 10.5]
    solution = rm.solve(case("mix"), rm.Mean("energy"), constraints=constraints, method=method)
    assert solution.value == pytest.approx(8)  # half stroll once: E[C²] = (4 + 17) / 2


@pytest.mark.parametrize(
    ("f", "fault"),
    [(math.sqrt, "not convex"), (lambda c: -c, "falls"), (lambda c: 3.0**c, "so fast|fails")],
)
def test_a_disutility_that_will_not_do(f, fault):
    with pytest.raises(rm.ModelError, match=fault):
        rm.solve(case("retry"), rm.Disutility(f))


@pytest.mark.parametrize("method", ["sweep", "lp", "columns"])
@pytest.mark.parametrize(("bend", "rare", "chance"), [(2, 3, 0.1), (100, 150, 0.002)])
def test_a_disutility_that_bends_far_from_the_mean(method, bend, rare, chance):
    rows = [("start", "bet", "goal", 1 - chance, 0), ("start", "bet", "goal", chance, rare)]
    mdp = model([*rows, ("start", "sure", "goal", 1, 1)])
    solution = rm.solve(mdp, rm.Disutility(lambda c: max(c - bend, 0) + 0.1 * c), method=method)
    assert (solution.value, solution.lower_bound) == pytest.approx((0.1, 0.1))
