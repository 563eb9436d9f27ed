"""Whole solves with Pyomo's other components, and with solver objects."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import riskmdp as rm
from tests.lp.test_own_lines import AT_10, rover
from tests.support import SOLVERS, each_solver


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


@pytest.mark.parametrize("solver", [one for one in SOLVERS if one.values == ("cbc",)])
def test_an_sos_is_kept(solver):
    lp = rover()
    lp.solve()
    pair = [v for v in lp.model.rho.values() if v.value > 0.1][:2]
    lp.model.either = pyo.SOSConstraint(rule=lambda m: pair, sos=1)
    lp.solve(solver)
    assert min(v.value for v in pair) < 1e-9


@pytest.mark.parametrize("name", ["highs", "appsi_highs"])
def test_a_binary_with_a_solver_object(name):
    lp = rover()
    m = lp.model
    m.on = pyo.Var(within=pyo.Binary)
    m.boost = pyo.Constraint(expr=lp.visits("base", ("ridge", "boost")) <= 10 * m.on)
    assert lp.solve(pyo.SolverFactory(name)).value == pytest.approx(rover().solve().value)


def test_highs_with_another_number_of_threads():
    lp = rover(constraints=[rm.Mean("energy") <= 10])
    for threads in 2, 1:
        assert lp.solve("highs", solver_options={"threads": threads}).value == pytest.approx(AT_10)


@each_solver
def test_a_parameter_swept_through_zero(solver):
    lp = rover()
    m = lp.model
    m.spare, m.gain = pyo.Var(bounds=(0, 1)), pyo.Param(initialize=0, mutable=True)
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 10 + m.gain * m.spare)
    assert lp.solve(solver).value == pytest.approx(AT_10)
    m.gain = 1
    assert lp.solve(solver).expected("energy") == pytest.approx(11)


@pytest.mark.parametrize("solver", [one for one in SOLVERS if one.values == ("glpk",)])
def test_a_solver_that_fails_on_any_model_is_not_passed_over(solver):
    with pytest.raises(rm.SolverError, match="glpk failed"):
        rover().solve(solver, solver_options={"no-such-option": 1})
