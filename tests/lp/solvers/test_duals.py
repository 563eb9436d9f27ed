"""Duals for every active constraint, whatever suffixes the model has, and reduced costs."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from riskmdp.lp.solvers.duals import reduced_costs
from riskmdp.lp.solvers.solver import Solver
from tests.lp.solvers.support import diet, dot, known, solve


@pytest.mark.filterwarnings("ignore:ModelChangeDetector")
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("inside", [False, True])
def test_import_suffixes_are_left_as_they_are(name, inside, whole):
    m, outer = diet(), pyo.ConcreteModel()
    if inside:
        outer.part = pyo.Block()
        outer.part.transfer_attributes_from(m)
        m = outer.part
    m.sub = pyo.Block()
    m.sub.cap = pyo.Constraint(expr=m.x[0] <= 1)
    m.x[1].domain = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
    for block in outer, m, m.sub:
        block.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        block.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    own = m.dual
    own[m.cap] = 99
    duals, bound = solve(name, m, [m.enough, m.cap, m.sub.cap])
    assert duals == known(name, [math.nan] * 3 if whole else [5, 0, -3])
    assert bound == approx(17)
    assert m.dual is own and dict(own.items()) == {m.cap: 99}
    assert (own.direction, m.rc.direction) == (pyo.Suffix.IMPORT, pyo.Suffix.IMPORT_EXPORT)


def test_a_constraint_that_cannot_bind_has_a_dual_of_0(name):
    m = diet()
    m.dual = pyo.Var()  # the name that the older interfaces need for their suffix
    m.dual.fix(1)
    m.constant = pyo.Constraint(expr=m.dual <= 2)
    m.far = pyo.Constraint(expr=m.x[0] <= (99 if name == "appsi_gurobi" else math.inf))
    rows = m.constant, m.far, m.enough
    assert solve(name, m, rows)[0] == known(name, [0, 0, 5])
    assert solve(name, m, rows[:1])[0] == known(name, [0])
    assert Solver(name).gives_duals == ("scip" not in name)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("name", ["highs", "glpk"])
def test_reduced_costs_are_the_solvers_own(name, sense):
    random, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x = pyo.Var(range(9), bounds=(0, 1))
    m.rows = pyo.ConstraintList()
    for weights in random.uniform(0, 1, (4, 9)):
        m.rows.add(dot(weights, m.x) <= 2)
    m.cost = pyo.Objective(expr=-int(sense) * dot(random.uniform(0, 1, 9), m.x), sense=sense)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    pyo.SolverFactory(name).solve(m)
    theirs = [m.rc[v] for v in m.x.values()]
    assert min(theirs) < 0 < max(theirs) and any(m.dual.values())
    assert list(reduced_costs(m, m.dual).values()) == approx(theirs, abs=1e-9)


def test_reduced_costs_of_fixed_unused_and_nonlinear_variables():
    m = diet()
    m.held, m.unused = pyo.Var(), pyo.Var()
    m.held.fix(3)
    m.x.set_values({0: 2, 1: 1})
    m.cap.set_value(m.held * m.x[0] <= 6)
    m.cost.expr += m.x[1] ** 3 + 4 * m.held
    costs = reduced_costs(m, {m.enough: 5, m.cap: -2})
    assert [costs[v] for v in (m.x[0], m.x[1], m.held, m.unused)] == approx([3, 3, 8, 0])
    assert m.held.fixed
