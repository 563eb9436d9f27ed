"""Models and checks that the tests of the Pyomo model share."""

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.support import ROOT

AT_10 = 10.7237085438  # the rover's optimum with a mean energy of 10 at most
RISK = rm.AVaR(0.9)
each_form = pytest.mark.parametrize("method", ["lp", "columns"])
ENDINGS = {
    "signed": ((-3, 0, 1, 4), {"goal": 3}),
    "stages": ((-1, 0, 2), {"goal": 3, "stages": 3, "terminal_cost": {1: -2}}),
    "discount": ((-4, 0, 8), {"goal": 3, "stages": 3, "discount": 0.5}),
}


def rover(**options):
    mdp = rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")
    return rm.OccupancyLP(mdp, rm.AVaR(0.95), **options)


def deterministic_rover():
    """With that bound on its energy, and binaries on rho that forbid a random choice."""
    lp = rover(max_cost=18)
    m = lp.model
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 10)
    m.pick = pyo.Var(list(m.CHOICES), within=pyo.Binary)
    m.only = pyo.Constraint(list(m.CHOICES), rule=lambda m, *k: m.rho[k] <= 3 * m.pick[k])
    m.one = pyo.Constraint(
        list(m.STATES), rule=lambda m, *i: sum(m.pick[k] for k in m.CHOICES if k[:3] == i) == 1
    )
    return lp


def by_hand(m, solver=None):
    """The optimum that Pyomo alone finds."""
    pyo.assert_optimal_termination((solver or pyo.SolverFactory("highs")).solve(m))
    return pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))


def exact(solution, value):
    assert (solution.lower_bound, solution.value) == pytest.approx((value, value), abs=1e-7)
    assert solution.proof == "sweep"


def declared(mdp, *constraints, objective=RISK):
    return rm.solve(mdp, objective, constraints=constraints, method="columns")


def near_neutral(mdp):
    return rm.solve(mdp, rm.Mean()).value * 1.01
