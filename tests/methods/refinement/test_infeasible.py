"""Constraints that cannot be met are named, with the nearest bound that can."""

import pytest

import riskmdp as rm
from tests.methods.support import RISK, each_method
from tests.support import case, town


@each_method
def test_the_design_question(method):
    """Within 2 the best chance is 3/4; nine runs in ten need a deadline of 4."""
    with pytest.raises(rm.InfeasibleError, match=r"0\.25.*deadline to 4") as error:
        rm.solve(case("retry"), RISK, constraints=[rm.Exceeds(2) <= 0.1], method=method)
    assert error.value.constraint == (rm.Exceeds(2) <= 0.1)
    assert (error.value.nearest, error.value.nearest_deadline) == pytest.approx((0.25, 4))


@each_method
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(
    "measure", [rm.Mean("failures"), rm.Exceeds(6), rm.VaR(0.9), rm.AVaR(0.9)], ids=str
)
def test_the_nearest_bound_can_be_met(method, whole, measure):
    mdp = town(2, whole=whole)
    ask = {"method": method, "tol": 0.05}
    mean = rm.Mean() <= rm.solve(mdp, rm.Mean()).value * 1.1
    with pytest.raises(rm.InfeasibleError) as error:
        rm.solve(mdp, RISK, constraints=[mean, measure <= 1e-9], **ask)
    assert error.value.constraint.measure == measure
    solution = rm.solve(mdp, RISK, constraints=[mean, measure <= error.value.nearest], **ask)
    assert (solution.constraints.slack >= -1e-7).all()


@each_method
def test_two_that_conflict_are_both_named(method):
    constraints = [rm.Mean() <= 3, rm.Mean("energy") <= 4]
    with pytest.raises(rm.InfeasibleError, match=r"is 8\. Or loosen Mean\(\) <= 3 to 5"):
        rm.solve(case("mix"), RISK, constraints=constraints, method=method)


@each_method
def test_two_that_are_each_impossible(method):
    constraints = [rm.Mean() <= 1, rm.Mean("energy") <= 1]
    with pytest.raises(rm.InfeasibleError, match=r"Mean\(\) <= 1.*is 2.*leaves out"):
        rm.solve(case("mix"), RISK, constraints=constraints, method=method)
