"""Constraints of the user's that no policy meets."""

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.lp.support import RISK, each_form
from tests.support import case, each_solver


@each_solver
def test_an_impossible_constraint_is_named_with_its_nearest_bound(solver):
    lp = rm.OccupancyLP(case("mix"), RISK, constraints=[rm.Mean() <= 50])
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= 1)
    with pytest.raises(rm.InfeasibleError, match="battery") as error:
        lp.solve(solver)
    assert error.value.nearest == pytest.approx(2)
    lp.model.battery.set_value(lp.expected("energy") <= 2)
    assert lp.solve(solver).expected("energy") == pytest.approx(2)


@each_solver
def test_a_constraint_with_no_terms(solver):
    lp = rm.OccupancyLP(case("history"), RISK)
    lp.model.never = pyo.Constraint(expr=lp.exceeds(30) <= 0)
    assert lp.solve(solver).gap < 1e-7
    lp.model.always = pyo.Constraint(expr=lp.exceeds(1) <= 0.5)
    with pytest.raises(rm.InfeasibleError):
        lp.solve(solver)


@each_form
def test_integers_that_no_policy_meets(method):
    lp = rm.OccupancyLP(case("mix"), RISK, method=method)
    m = lp.model
    m.packs = pyo.Var(within=pyo.NonNegativeIntegers)
    m.exactly = pyo.Constraint(expr=lp.expected("energy") == 11 * m.packs)
    with pytest.raises(rm.InfeasibleError):
        lp.solve()
