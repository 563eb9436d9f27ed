"""The Pyomo model as a user sees it: its parts, and s set by hand."""

import pickle

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.histories import Histories, avar_at, build, random_rows
from tests.lp.support import ENDINGS, RISK
from tests.support import case, each_solver, model, town


@each_solver
@pytest.mark.parametrize("horizon", [None, 12])
def test_any_solver_follows_s_by_hand(solver, horizon):
    m = rm.OccupancyLP(case("retry"), rm.AVaR(0.95), horizon=horizon).model
    runner = pyo.SolverFactory(solver)
    for s in 0, 3, 5, 2.5, 7:
        m.s = s
        pyo.assert_optimal_termination(runner.solve(m))
        excess = sum(max(min(k, horizon or k) - s, 0) / 2**k for k in range(1, 60))
        assert pyo.value(m.objective) == pytest.approx(s + excess / 0.05, rel=1e-6)


def test_only_reachable_indices_are_built():
    lp = rm.OccupancyLP(case("history"), rm.AVaR(0.8), horizon=5)
    m = lp.model
    assert type(m) is pyo.ConcreteModel
    named = {(lp.states[x], y, z) for x, y, z in m.STATES}
    assert named == {("start", 0, 0), ("mid", 1, 1), ("mid", 9, 1)}
    assert {lp.actions[u] for x, _, _, u in m.CHOICES if lp.states[x] == "mid"} == {
        "sure",
        "gamble",
    }
    assert list(m.COSTS) == list(m.theta) == list(m.theta_definition) == [2, 7, 10, 13, 15, 21]
    assert list(m.flow) == list(m.STATES)
    assert list(m.rho) == list(m.CHOICES)


@pytest.mark.parametrize(("cap", "layers"), [(10, {1, 9}), (9, {1, 9}), (5, {1, 5})])
def test_the_last_layer_holds_the_runs_that_have_spent_the_cap(cap, layers):
    lp = rm.OccupancyLP(case("history"), rm.AVaR(0.8), max_cost=cap)
    assert {y for x, y, _ in lp.model.STATES if lp.states[x] == "mid"} == layers


def test_the_solved_model_holds_the_policy():
    lp = rm.OccupancyLP(town(), rm.AVaR(0.9))
    solution, m = lp.solve(), lp.model
    assert m.s.value == solution.distribution.value_at_risk(0.9)
    assert pyo.value(m.objective) == pytest.approx(solution.value, rel=1e-12)
    assert pyo.value(lp.expected("failures")) == pytest.approx(solution.expected("failures"))
    assert pyo.value(lp.exceeds(9)) == pytest.approx(solution.distribution.exceeds(9))
    assert sum(theta.value for theta in m.theta.values()) == pytest.approx(1)


@each_solver
@pytest.mark.parametrize(
    "objective", [rm.AVaR(0.9), rm.Mean(), rm.Exceeds(1), rm.VaR(0.9)], ids=str
)
def test_a_run_that_starts_at_the_goal_costs_nothing(solver, objective):
    mdp = model([("start", "go", "goal", 1, 1)], start="goal")
    for method in "lp", "columns", "sweep":
        assert rm.solve(mdp, objective, solver=solver, method=method).value == 0


def test_models_and_solutions_pickle():
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95))
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= 9)
    solution = pickle.loads(pickle.dumps(lp.solve()))
    again = pickle.loads(pickle.dumps(lp)).solve()
    assert solution.value == again.value == pytest.approx(5)


def test_reprs_are_short_and_escaped():
    mdp = model([("<b>", "<i>", "goal", 1, 1, 2)], start="<b>")
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.5))
    lp.model.add_component("<u>", pyo.Constraint(expr=lp.expected("energy") <= 9))
    solution = lp.solve()
    for thing in lp, solution, solution.policy:
        html = thing._repr_html_()
        assert "&lt;" in html
        assert not any(tag in html for tag in ("<b>", "<i>", "<u>"))
        assert len(repr(thing)) < 160


@each_solver
@pytest.mark.parametrize("ending", ENDINGS)
def test_a_signed_model_by_hand(solver, ending):
    costs, how = ENDINGS[ending]
    rows = random_rows(1, cyclic="stages" in how, costs=costs)
    tree = Histories(rows, 0, **how)
    m = rm.OccupancyLP(build(rows, start=0, **how), RISK, max_cost=1).model
    for s in -6, -1, 0, 1:
        m.s = s
        pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
        assert pyo.value(m.objective) == pytest.approx(tree.least(avar_at(tree.cost, 0.9, s)))
