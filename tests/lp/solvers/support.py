"""Every interface that is tested, and plain Pyomo models with known answers."""

import math

import numpy as np
import pyomo.environ as pyo
from pytest import approx

from riskmdp.lp.solvers.solver import Solver

GUROBI = ["gurobi", "gurobi_direct", "gurobi_persistent", "gurobi_direct_v2"]
GUROBI += ["gurobi_persistent_v2", "appsi_gurobi"]
SCIP = ["scip_direct", "scip_persistent"]
NAMES = ["highs", "appsi_highs", "glpk", "cbc", "appsi_cbc", *GUROBI, *SCIP]


def by_family(name, **choices):
    return next(choice for family, choice in choices.items() if family in name)


def solve(solver, m, priced=(), options=None):
    """The duals, and the bound."""
    runner = Solver(solver, options)
    runner.refuse_unsupported(m)
    return runner.solve(m, list(priced), m.x), runner.bound


def known(name, duals):
    """What a solver must give for these duals. SCIP gives none."""
    return approx([math.nan if name in SCIP else dual for dual in duals], nan_ok=True)


def diet():
    """The optimum is 14, at (2, 2): the cheap x[0] up to its cap, and x[1] for the rest."""
    m = pyo.ConcreteModel()
    m.need = pyo.Param(initialize=4, mutable=True)
    m.x = pyo.Var([0, 1], within=pyo.NonNegativeReals)
    m.enough = pyo.Constraint(expr=m.x[0] + m.x[1] >= m.need)
    m.cap = pyo.Constraint(expr=m.x[0] <= 2)
    m.cost = pyo.Objective(expr=2 * m.x[0] + 5 * m.x[1])
    return m


def cover(seed, sense=pyo.minimize, size=16):
    """A choice of items that covers three needs, and its optimum by brute force."""
    random = np.random.default_rng(seed)
    weights, costs = random.integers(10, 99, (3, size)), random.uniform(10, 99, size)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), within=pyo.Binary)
    m.needs = pyo.Constraint(range(3), rule=lambda m, i: dot(weights[i], m.x) >= 27 * size)
    m.cost = pyo.Objective(expr=int(sense) * (100 + dot(costs, m.x)), sense=sense)
    picks = np.arange(2**size)[:, None] >> np.arange(size) & 1
    allowed = picks[(picks @ weights.T >= 27 * size).all(axis=1)]
    return m, int(sense) * (100 + (allowed @ costs).min())


def market_split():
    """A small MIP that takes any solver hours (Cornuejols and Dawande, 1999)."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(60), within=pyo.Binary)
    m.miss = pyo.Var(range(7), [-1, 1], within=pyo.NonNegativeReals)
    m.split = pyo.Constraint(
        range(7),
        rule=lambda m, i: (
            dot(weights[i], m.x) + m.miss[i, 1] - m.miss[i, -1] == int(weights[i].sum()) // 2
        ),
    )
    m.cost = pyo.Objective(expr=sum(m.miss.values()))
    return m


def dot(weights, x):
    return sum(float(weight) * x[i] for i, weight in enumerate(weights))
