"""The optimal value alone, a starting basis, and the record of each call."""

import highspy
import pyomo.environ as pyo
import pytest
from pytest import approx

from riskmdp import SolverError
from riskmdp.lp.solvers import components
from riskmdp.lp.solvers.job import Basis
from riskmdp.lp.solvers.solver import Solver
from riskmdp.lp.solvers.unbounded import UnboundedModel
from tests.lp.solvers.support import cover, diet

each_highs = pytest.mark.parametrize("name", ["highs", "appsi_highs"])


@pytest.fixture
def runs(monkeypatch):
    """The HiGHS instance of each run, and its count of pivots."""
    seen, run = [], highspy.Highs.run

    def recorded(highs):
        status = run(highs)
        seen.append((highs, highs.getInfo().simplex_iteration_count))
        return status

    monkeypatch.setattr(highspy.Highs, "run", recorded)
    return seen


def test_the_optimum_follows_the_parameters(name):
    m, solver = diet(), Solver(name)
    m.x[1].setub(5)
    for m.need, cost in (9, None), (4, 14), (5, 19), (8, None), (1, 2):
        assert solver.optimum(m, m.x) == approx(cost)
        assert solver.last_run[1:] == ("infeasible" if cost is None else "optimal", 2, 2)
        assert solver.last_run.seconds > 0
    assert solver.takes_basis == ("highs" in name)


@each_highs
def test_the_optimum_after_an_unbounded_and_an_infeasible_model(name):
    m, solver = diet(), Solver(name)
    m.price, m.least = (pyo.Param(initialize=1, mutable=True) for _ in range(2))
    m.gift, m.unused = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(m.least, 2))
    m.cost.expr += m.price * m.gift
    assert solver.optimum(m, m.x) == approx(14)
    m.price = -1
    with pytest.raises(UnboundedModel):
        solver.optimum(m, m.x)
    assert solver.last_run[1:] == ("unbounded", 4, 2)
    m.price = 1
    for m.least, cost in (1, 14), (3, None), (2, 14):
        assert solver.optimum(m, m.x) == approx(cost)


@each_highs
def test_only_a_repeated_optimum_looks_for_no_other_change(given, runs, monkeypatch):
    m, solver = diet(), Solver(given)
    assert solver.optimum(m, m.x) == approx(14)
    with monkeypatch.context() as patch:
        patch.delattr(components, "inventory_of")
        m.need = 5
        m.cap.deactivate()  # against the contract, to show that nothing looks
        assert solver.optimum(m, m.x) == approx(19)
    assert solver.solve(m, [m.enough], m.x) == approx([2])
    assert (m.x[0].value, solver.last_run.constraints) == (approx(5), 1)
    m.x[0].fix(1)
    assert solver.optimum(m, m.x) == approx(22)
    assert solver.last_run.variables == 1
    assert len({id(highs) for highs, _ in runs}) == 1


@each_highs
def test_an_optimal_basis_needs_no_pivot_after_a_change(given, runs):
    m, solver = diet(), Solver(given, {"presolve": "off"})
    assert solver.optimum(m, m.x, Basis([], [m.enough, m.cap])) == approx(14)
    m.extra = pyo.Var(bounds=(0, 1), initialize=0.9)
    m.loose = pyo.Constraint(expr=m.x[1] <= 50)
    m.enough.set_value(m.x[0] + m.x[1] + m.extra >= m.need)
    best = Basis([m.x[0], m.x[1]], [m.loose])
    assert solver.solve(m, [m.enough], m.x, best) == approx([5])
    assert solver.optimum(m, m.x, Basis([], [m.enough, m.cap, m.loose])) == approx(9)
    assert solver.optimum(m, m.x, best) == approx(9)
    assert [pivots > 0 for _, pivots in runs] == [True, False, True, False]


@each_highs
def test_any_basis_gives_the_optimum_in_one_run(name, runs):
    m, solver = diet(), Solver(name)
    m.twin, m.held, m.unused = pyo.Var(bounds=(None, 0)), pyo.Var(), pyo.Var()
    m.enough.set_value(m.x[0] + m.x[1] + m.twin + m.held >= m.need)
    m.off = pyo.Constraint(expr=m.x[0] <= 1)
    m.off.deactivate()
    m.held.fix(0)
    everything = Basis([*m.x.values(), m.twin, m.held, m.unused], [m.enough, m.cap, m.off])
    starts = everything, Basis([], []), Basis([m.x[1], m.twin], []), Basis([m.held], [m.off])
    assert [solver.optimum(m, m.x, start) for start in starts] == approx([14] * 4)
    assert len(runs) == 4


@pytest.mark.parametrize("name", ["highs", "glpk"])
def test_the_optimum_with_integers_is_the_value_of_the_solution(name):
    (m, best), solver = cover(0), Solver(name)
    assert solver.optimum(m, m.x, Basis([m.x[0]], [])) == approx(best)
    assert pyo.value(m.cost) == approx(best)


def test_a_failure_is_recorded():
    m, solver = diet(), Solver("highs")
    assert solver.last_run is None
    m.curved = pyo.Constraint(expr=m.x[0] ** 3 <= 1)
    with pytest.raises(SolverError, match="failed"):
        solver.optimum(m, m.x)
    assert solver.last_run[1:] == ("failed", 2, 3)
