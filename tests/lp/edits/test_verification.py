"""The user's constraints are checked again on the policy, with true costs and no timeout."""

import math

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.lp.support import RISK, declared, near_neutral
from tests.support import case, each_solver, model, town


@each_solver
def test_flow_that_circles_does_not_pass(solver):
    rows = [("start", "go", "goal", 1, 1), ("start", "tour", "park", 1, 50)]
    rows += [("park", "lap", "park", 1, 0), ("park", "leave", "goal", 1, 1)]
    lp = rm.OccupancyLP(model(rows), RISK)
    lp.model.laps = pyo.Constraint(expr=lp.visits("park", "lap") >= 3)
    with pytest.raises(rm.SolverError, match="laps.*circles"):
        lp.solve(solver)
    lp.model.entry = pyo.Constraint(expr=lp.visits("start", "tour") >= 0.05)
    solution = lp.solve(solver)
    assert solution.value == pytest.approx(26)
    assert solution.constraints.achieved[0] >= 3 - 1e-6


def test_helpers_follow_the_rounding_both_ways():
    lp, most = rm.OccupancyLP(mdp := town(2, whole=False), RISK, tol=0.02), near_neutral(mdp)
    lp.model.cheap = pyo.Constraint(expr=lp.expected("cost") <= most)
    solution, other = lp.solve(), declared(mdp, rm.Mean() <= most)
    assert solution.gap <= 0.02
    assert solution.lower_bound <= other.value
    assert other.lower_bound <= solution.value
    assert solution.expected() <= most * (1 + 1e-9)


def test_a_constraint_that_the_timeout_hides_does_not_pass():
    lp = rm.OccupancyLP(case("retry"), RISK, horizon=1)
    lp.model.cheap = pyo.Constraint(expr=lp.expected("cost") <= 1.5)
    with pytest.raises(rm.ModelError, match="does not keep cheap.*horizon"):
        lp.solve()


def test_rounded_costs_refuse_a_constraint_that_lateness_helps():
    lp = rm.OccupancyLP(
        model([("start", i, "goal", 1, c**0.5) for i, c in enumerate((10, 30))]), RISK
    )
    lp.model.late = pyo.Constraint(expr=1 - lp.exceeds(3.163) <= 0.5)
    with pytest.raises(rm.ModelError, match="late is helped by a higher total"):
        lp.solve()
    lp.model.late.set_value(1 - lp.exceeds(4) >= 0.5)
    assert lp.solve().value == pytest.approx(10**0.5, rel=0.01)


@pytest.mark.parametrize("method", ["lp", "columns"])
@pytest.mark.parametrize("helper", ["expected", "visits"])
def test_a_lower_bound_that_is_met_after_the_timeout_leaves_no_proof(method, helper):
    slow = [("start", "slow", "half", 1, 1, 0), ("half", "on", "goal", 1, 1, 3)]

    def solved(rows, horizon):
        lp = rm.OccupancyLP(model(rows), rm.AVaR(0.5), horizon=horizon, method=method)
        amount = lp.expected("energy") if helper == "expected" else 3 * lp.visits("half")
        lp.model.enough = pyo.Constraint(expr=amount + lp.expected() / 3 >= 3)
        return lp.solve()

    both = [*slow, ("start", "dear", "goal", 1, 10, 3)]
    assert (solved(both, 2).value, solved(both, 2).gap) == (2, 0)  # no run is timed out
    with pytest.warns(rm.RiskMDPWarning, match="Nothing bounds the optimum. enough"):
        assert solved(both, 1).lower_bound == -math.inf
    with pytest.raises(rm.InfeasibleError, match="one may exist"):
        solved(slow, 1)
