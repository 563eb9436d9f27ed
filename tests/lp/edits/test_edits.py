"""The user's edits of the Pyomo model: constraints, variables, tau and the objective."""

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.lp.support import RISK
from tests.oracles import Brute
from tests.support import case, each_solver, random_model, town


@each_solver
def test_a_constraint_is_honoured_and_can_be_removed(solver):
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95))
    m = lp.model
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 9)
    solution = lp.solve(solver)
    assert (solution.value, solution.lower_bound) == pytest.approx((5, 5))
    assert solution.constraints.iloc[0, :3].tolist() == ["battery", 9, pytest.approx(9)]
    m.battery.deactivate()
    assert lp.solve(solver).value == pytest.approx(2)
    m.battery.activate()
    assert lp.solve(solver).value == pytest.approx(5)
    m.del_component("battery")
    assert lp.solve(solver).value == pytest.approx(2)


@each_solver
def test_tau_can_be_changed(solver):
    lp = rm.OccupancyLP(town(), rm.AVaR(0.5))
    for tau in 0.99, 0.2:
        lp.model.tau = tau
        solution = lp.solve(solver)
        assert solution.objective == rm.AVaR(tau)
        assert solution.value == pytest.approx(rm.solve(town(), rm.AVaR(tau)).value, rel=1e-9)


@each_solver
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers], ids=str)
def test_an_extra_variable_in_an_edited_objective(solver, domain):
    """Energy above 8.5 can be bought at 1 a unit. Sprinting takes 10, and is worth it."""
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95))
    m = lp.model
    m.bought = pyo.Var(within=domain)
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 8.5 + m.bought)
    m.objective.expr += m.bought
    solution = lp.solve(solver)
    expected = 3.5 if domain is pyo.NonNegativeReals else 4
    assert (solution.value, solution.lower_bound) == pytest.approx((expected, expected))
    assert solution.objective is None


@pytest.mark.parametrize("seed", range(8))
def test_an_edited_objective_is_scanned(seed):
    brute, lp = Brute(mdp := random_model(seed)), rm.OccupancyLP(mdp, RISK)
    lp.model.objective.deactivate()
    lp.model.mine = pyo.Objective(expr=lp.model.objective.expr + 9 * lp.expected("energy"))
    solution = lp.solve()
    value, mean = brute.best(lambda s: brute.avar_at(0.9, s) + 9 * brute.energy)
    assert (solution.value, solution.lower_bound) == pytest.approx((value, value))
    assert solution.expected() == pytest.approx(mean)


@each_solver
def test_visits_forbid_and_require(solver):
    lp = rm.OccupancyLP(case("history"), rm.AVaR(0.8))
    lp.model.rule = pyo.Constraint(expr=lp.visits("mid", "gamble") <= 0)
    assert lp.solve(solver).value == pytest.approx(15)
    lp.model.rule.set_value(lp.visits("mid", "gamble") >= lp.visits("mid"))
    assert lp.solve(solver).value == pytest.approx(15.4)
    with pytest.raises(rm.ModelError, match="Did you mean 'gamble'"):
        lp.visits("mid", "gambel")


def test_a_declared_row_can_be_rewritten():
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95), constraints=[rm.Mean("energy") <= 9])
    lp.model.declared[0].set_value(lp.expected("energy") <= 9.9)
    assert lp.solve().value == pytest.approx(3)
    lp.model.declared.deactivate()
    assert lp.solve().value == pytest.approx(2)
