"""What a Pyomo user does with the occupancy model, from OccupancyLP.solve down to each solver."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pytest import approx

import riskmdp as rm
from tests.lp.support import AT_10, deterministic_rover, rover
from tests.support import each_solver


def test_a_parameter_swept_through_zero(given):
    lp = rover()
    m = lp.model
    m.spare, m.gain = pyo.Var(bounds=(0, 1)), pyo.Param(initialize=0, mutable=True)
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 10 + m.gain * m.spare)
    assert lp.solve(given).value == approx(AT_10)
    m.gain = 1
    eleven = rover()
    eleven.model.battery = pyo.Constraint(expr=eleven.expected("energy") <= 11)
    assert lp.solve(given).value == approx(eleven.solve().value)


def test_a_binary_with_a_solver_object(name):
    lp = rover()
    free, m = lp.solve().value, lp.model
    m.on = pyo.Var(within=pyo.Binary)
    m.boost = pyo.Constraint(expr=lp.visits("base", ("ridge", "boost")) <= 10 * m.on)
    assert lp.solve(pyo.SolverFactory(name)).value == approx(free)
    assert m.on.value in (0, 1)


def test_a_disjunction_is_refused():
    lp = rover()
    lp.model.either = Disjunction(expr=[[lp.expected("energy") <= most] for most in (10, 9)])
    with pytest.raises(rm.ModelError, match="either"):
        lp.solve()


@pytest.mark.parametrize("solver", ["cbc", "gurobi_persistent"])
def test_an_sos_is_kept(solver):
    lp = rover()
    lp.solve()
    pair = [v for v in lp.model.rho.values() if v.value > 0.1][:2]
    lp.model.either = pyo.SOSConstraint(rule=lambda m: pair, sos=1)
    lp.solve(solver)
    assert min(v.value for v in pair) < 1e-9


@pytest.mark.cbc
def test_an_incumbent_is_no_lower_bound():
    lp = deterministic_rover()
    optimum = 10.7456  # by HiGHS and by Gurobi, with no gap
    assert lp.solve("cbc", solver_options={"ratio": 0.05}).lower_bound <= optimum


def test_highs_with_another_number_of_threads():
    lp = rover()
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= 10)
    for threads in 2, 1:
        assert lp.solve("highs", solver_options={"threads": threads}).value == approx(AT_10)


@each_solver
def test_the_log_can_be_seen(solver, capfd):
    rover().solve(solver, tee=True)
    assert "optimal" in capfd.readouterr().out.lower()


@pytest.mark.gurobi
def test_gurobi_persistent_sees_each_change():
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
