"""The model grows in place when the best s lies past its cap, and the user's edits follow."""

import time

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.histories import build
from tests.lp.support import AT_10, RISK, declared, exact, near_neutral, rover
from tests.support import case, each_solver, town


@each_solver
def test_the_model_grows_in_place(solver):
    lp, most = rm.OccupancyLP(mdp := town(), RISK), near_neutral(mdp)
    m, cap = lp.model, lp.max_cost
    m.cheap = pyo.Constraint(expr=lp.expected("cost") <= most)
    solution = lp.solve(solver)
    assert solution.value == pytest.approx(declared(mdp, rm.Mean() <= most).value, rel=1e-7)
    assert solution.gap < 1e-7
    assert lp.model is m
    assert lp.max_cost > cap


def test_a_variable_from_before_the_growth_is_refused():
    lp = rm.OccupancyLP(case("retry"), RISK)
    old = next(iter(lp.model.rho.values()))
    lp.exceeds(30)
    lp.model.stale = pyo.Constraint(expr=old <= 1)
    with pytest.raises(rm.ModelError, match="stale holds a variable that is not in this model"):
        lp.solve()


def test_a_term_added_to_the_objective_lets_the_model_grow():
    lp = rm.OccupancyLP(town(), RISK)
    lp.model.objective.expr += 20 * lp.expected("cost")
    solution, right = lp.solve(), rm.solve(town(), RISK + 20 * rm.Mean()).value
    assert (solution.value, solution.lower_bound) == pytest.approx((right, right))


def test_an_s_past_the_cap_grows_the_model():
    lp = rm.OccupancyLP(case("retry"), rm.AVaR(0.95))
    scan = lp.solve(s_grid=[12]).scan.set_index("s")
    assert scan.objective[12] == pytest.approx(12 + 2**-11 / 0.05)


@pytest.mark.parametrize("max_cost", [0, 3, 40])
def test_the_first_cap_does_not_change_the_answer(max_cost):
    exact = rm.solve(town(), rm.AVaR(0.9))
    assert rm.solve(town(), rm.AVaR(0.9), max_cost=max_cost).value == pytest.approx(exact.value)


def test_the_time_limit_stops_the_growth_and_leaves_the_model_whole(monkeypatch):
    lp = rover()
    m, cap = lp.model, lp.max_cost
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 10)
    now, define = time.monotonic, rm.lp.model.equations.define_flow

    def late(*arguments):
        later = time.monotonic() + 1000 - now()
        monkeypatch.setattr(time, "monotonic", lambda: now() + later)
        define(*arguments)

    monkeypatch.setattr(rm.lp.model.equations, "define_flow", late)
    with pytest.raises(rm.SolverError, match="time limit") as stopped:
        lp.solve(time_limit=100)
    monkeypatch.undo()
    assert m.s.value <= lp.max_cost == cap
    exact(stopped.value.solution, AT_10)
    assert pyo.value(lp.expected("energy")) == pytest.approx(10)
    exact(lp.solve(), AT_10)


def test_rising_deadlines_rebuild_the_model_seldom():
    rows = [(0, "try", 0, 0.5, 1), (0, "try", 1, 0.5, 1)]
    lp, caps = rm.OccupancyLP(build(rows, start=0, goal=1), rm.AVaR(0.5)), set()
    late = {}
    for t in range(1, 101):
        late[t] = lp.exceeds(t)
        caps.add(lp.max_cost)
    assert len(caps) < 25
    lp.solve()
    assert [late[t]() for t in (1, 5, 12)] == pytest.approx([0.5**t for t in (1, 5, 12)])
