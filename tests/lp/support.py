"""The rover's Pyomo model, on which the tests of own lines are written."""

import pyomo.environ as pyo

import riskmdp as rm
from tests.support import ROOT

AT_10 = 10.7237085438  # the rover's optimum with a mean energy of 10 at most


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
