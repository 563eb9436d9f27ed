"""Whole solves with Pyomo's other components, and with solvers that fail."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import riskmdp as rm
from tests.lp.test_own_lines import AT_10, rover
from tests.support import SOLVERS


def test_gurobi_persistent_sees_each_change():
    pytest.importorskip("gurobipy")
    lp = rover()
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= 11)
    assert lp.solve("gurobi_persistent").value == pytest.approx(lp.solve("highs").value)


@pytest.mark.parametrize("method", ["lp", "columns"])
def test_a_disjunction_is_refused_until_it_is_transformed(method):
    lp = rover(method=method)
    energy = lp.expected("energy")
    lp.model.either = Disjunction(expr=[[energy <= 10], [energy <= 9]])
    with pytest.raises(rm.ModelError, match="either"):
        lp.solve()
    pyo.TransformationFactory("gdp.bigm").apply_to(lp.model, bigM=100)
    assert lp.solve().value == pytest.approx(AT_10)


@pytest.mark.parametrize("solver", [one for one in SOLVERS if one.values == ("glpk",)])
def test_a_solver_that_fails_on_any_model_is_not_passed_over(solver):
    with pytest.raises(rm.SolverError, match="glpk failed"):
        rover().solve(solver, solver_options={"no-such-option": 1})
