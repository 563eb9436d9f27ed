"""The Pyomo model as a user sees it: its parts, and s set by hand."""

import pickle

import pyomo.environ as pyo
import pytest

import riskmdp as rm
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


def test_the_last_layer_holds_runs_that_are_certain_to_reach_the_cap():
    lp = rm.OccupancyLP(case("history"), rm.AVaR(0.8), max_cost=10)
    assert {(lp.states[x], y) for x, y, _ in lp.model.STATES} == {
        ("start", 0),
        ("mid", 1),
        ("mid", 10),
    }


def test_levels_give_the_papers_step():
    mdp = model([("start", "a", "mid", 1, 2), ("mid", "a", "goal", 1, 5)])
    assert rm.OccupancyLP(mdp, rm.AVaR(0.5), horizon=4, levels=16).step == 4 * 5 / 16
    assert rm.OccupancyLP(mdp, rm.AVaR(0.5), horizon=4, levels=2).step == 2
    solution = rm.solve(mdp, rm.AVaR(0.5), horizon=4, levels=2)
    assert (solution.lower_bound, solution.value) == (6, 7)


def test_the_solved_model_holds_the_policy():
    lp = rm.OccupancyLP(town(), rm.AVaR(0.9))
    solution, m = lp.solve(), lp.model
    assert m.s.value == solution.distribution.value_at_risk(0.9)
    assert pyo.value(m.objective) == pytest.approx(solution.value, rel=1e-12)
    assert pyo.value(lp.expected("failures")) == pytest.approx(solution.expected("failures"))
    assert pyo.value(lp.exceeds(9)) == pytest.approx(solution.distribution.exceeds(9))
    assert sum(theta.value for theta in m.theta.values()) == pytest.approx(1)


@each_solver
def test_the_whole_grid_gives_the_same_optimum(solver):
    lp = rm.OccupancyLP(case("two_dips"), rm.AVaR(0.95))
    tuned, whole = lp.solve(solver), lp.solve(solver, s_grid="all")
    assert whole.value == pytest.approx(tuned.value) == 10
    assert (tuned.scan.status == "solved").sum() == 1
    assert whole.scan.s.tolist() == list(range(11))
    assert (whole.scan.status == "solved").all()
    assert (
        tuned.scan.objective <= whole.scan.set_index("s").objective[tuned.scan.s].values + 1e-6
    ).all()


def test_a_given_grid_is_all_that_is_solved():
    solution = rm.OccupancyLP(case("two_dips"), rm.AVaR(0.95)).solve(s_grid=[2, 2.5])
    solved = solution.scan[solution.scan.status == "solved"]
    assert solved.s.tolist() == [2, 2.5]
    assert (solution.value, solution.lower_bound) == pytest.approx((10.8, 10))


def test_an_s_past_the_cap_grows_the_model():
    lp = rm.OccupancyLP(case("retry"), rm.AVaR(0.95))
    scan = lp.solve(s_grid=[12]).scan.set_index("s")
    assert scan.objective[12] == pytest.approx(12 + 2**-11 / 0.05)


@pytest.mark.parametrize("max_cost", [0, 3, 40])
def test_the_first_cap_does_not_change_the_answer(max_cost):
    exact = rm.solve(town(), rm.AVaR(0.9))
    assert rm.solve(town(), rm.AVaR(0.9), max_cost=max_cost).value == pytest.approx(exact.value)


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
