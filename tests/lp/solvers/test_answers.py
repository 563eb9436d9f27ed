"""Every interface gives the same optimum, duals, bound and verdict."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from riskmdp import SolverError
from riskmdp.lp.solvers.solver import Solver
from riskmdp.lp.solvers.unbounded import UnboundedModel
from tests.lp.solvers.support import by_family, cover, diet, dot, known, solve

each_sense = pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])


@each_sense
def test_a_dual_is_the_gain_for_each_unit_of_the_bound(name, given, sense):
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(6), bounds=(-50, 50))
    m.rows = pyo.ConstraintList()
    rows = x[0] <= 1, x[1] >= 2, x[2] == 3, (4, x[3], 5), (6, x[4] + 1, 8), -x[5] == 1, x[0] <= 9
    rows = [m.rows.add(row) for row in rows]
    m.cost = pyo.Objective(expr=int(sense) * (10 + dot([-1, 2, 3, 4, -5, 6], x)), sense=sense)
    duals, bound = solve(given, m, rows)
    assert [v.value for v in x.values()] == approx([1, 2, 3, 4, 7, -1])
    assert int(sense) * np.array(duals) == known(name, [-1, 2, 3, 4, -5, -6, 0])
    assert bound == approx(int(sense) * -3)
    assert m.component("dual") is None


def test_each_change_is_seen(given):
    m, solver = diet(), Solver(given)

    def optimum():
        assert solver.solve(m, [m.enough], m.x) is not None
        assert solver.bound == approx(pyo.value(m.cost))
        return approx(solver.bound)

    assert optimum() == 14
    m.need = 5
    assert optimum() == 19
    m.cap.deactivate()
    assert optimum() == 10
    m.x[0].setub(1)
    assert optimum() == 22
    m.column = pyo.Var(bounds=(0, 1.5))
    m.enough.set_value(m.x[0] + m.x[1] + m.column >= m.need)
    m.cost.expr += m.column
    assert optimum() == 16
    m.column.domain = pyo.Integers
    assert optimum() == 18
    m.column.fix(0)
    assert optimum() == 22
    m.impossible = pyo.Constraint(expr=m.x[0] >= 3)
    assert solver.solve(m, [], m.x) is None
    assert solver.bound == -math.inf
    m.del_component(m.impossible)
    assert optimum() == 22


@pytest.mark.filterwarnings("ignore:ModelChangeDetector")
def test_a_mip_has_no_duals_even_with_a_suffix(given):
    m = diet()
    m.x[1].domain, m.need = pyo.NonNegativeIntegers, 4.5
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    duals, bound = solve(given, m, [m.enough])
    assert math.isnan(duals[0])
    assert (bound, m.x[1].value) == (approx(18), 3)


def test_fixed_and_unused_integers_leave_the_duals(name):
    m = diet()
    m.on, m.idle = pyo.Var(within=pyo.Binary), pyo.Var(within=pyo.Binary)
    m.cap.set_value(m.x[0] <= 2 * m.on)
    m.on.fix(1)
    assert solve(name, m, [m.enough, m.cap])[0] == known(name, [5, -3])
    assert m.on.is_binary() and m.idle.is_binary()


def test_a_row_that_the_solver_never_sees_leaves_the_other_duals(name):
    m = diet()
    m.cap.deactivate()
    assert solve(name, m, [m.enough, m.cap])[0] == known(name, [2, math.nan])


@each_sense
def test_a_mip_is_solved_to_the_end(name, sense):
    m, best = cover(0, sense)
    m.cost.expr += 1e6  # so that the usual relative gap, 1e-4, would be wide
    assert solve(name, m)[1] - 1e6 == approx(best)
    assert pyo.value(m.cost) - 1e6 == approx(best)


@each_sense
def test_an_incumbent_is_no_bound(name, sense):
    option = by_family(
        name, highs="mip_rel_gap", glpk="mipgap", cbc="ratio", gurobi="MIPGap", scip="limits/gap"
    )
    gaps = []
    for seed in range(4):
        m, best = cover(seed, sense)
        bound = solve(name, m, options={option: 0.3})[1]
        assert -0.5 * abs(best) <= int(sense) * (bound - best) <= 1e-7
        gaps.append(abs(pyo.value(m.cost) - bound))
    assert max(gaps) > 1  # the option was heeded


@pytest.mark.parametrize("option", ["allowableGap", "increment", "RATIOGAP"])
@pytest.mark.parametrize("solver", ["cbc", "appsi_cbc"])
def test_the_other_gaps_of_cbc(solver, option):
    for seed in range(4):
        m, best = cover(seed)
        assert solve(solver, m, options={option: 80})[1] <= best + 1e-7


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize("feasible", [True, False])
def test_unbounded_is_not_infeasible(name, domain, feasible):
    m = diet()
    m.gift = pyo.Var(within=domain)
    m.tied = pyo.Constraint(expr=m.gift >= m.x[0])
    m.cost.expr -= m.gift
    if feasible:
        with pytest.raises(UnboundedModel, match="unbounded") as error:
            solve(name, m)
        assert error.value.reason == "failed"
    else:
        m.little = pyo.Constraint(expr=m.x[0] + 2 * m.x[1] <= 3)
        assert solve(name, m)[0] is None
    assert list(m.component_data_objects(pyo.Objective, active=True)) == [m.cost]
    assert not list(m.component_objects(pyo.Block))


def test_no_integer_fits_though_the_relaxation_is_unbounded(name):
    m = diet()
    m.gift, m.pair = pyo.Var(bounds=(0, None)), pyo.Var([0, 1], within=pyo.Binary)
    m.odd = pyo.Constraint(expr=2 * m.pair[0] + 2 * m.pair[1] == 1)
    m.cost.expr -= m.gift
    assert solve(name, m)[0] is None


def test_bounds_that_cross_are_infeasible(name):
    m = diet()
    m.x[1].setlb(3)
    m.x[1].setub(2)
    assert solve(name, m)[0] is None


@pytest.mark.parametrize(
    ("domain", "last"), [(pyo.Reals, None), (pyo.Reals, 9), (pyo.Integers, 2.5)]
)
def test_a_variable_with_only_zero_coefficients(name, domain, last):
    m = diet()
    m.spare, m.gain = pyo.Var(within=domain, bounds=(2, 3)), pyo.Param(initialize=0, mutable=True)
    m.spare.set_value(last, skip_validation=True)
    m.cap.set_value(m.x[0] <= 2 + m.gain * m.spare)
    assert solve(name, m)[1] == approx(14)
    assert 2 <= m.spare.value <= 3 and m.spare.value in domain


@pytest.mark.parametrize("big", [1e7, 1e11])
@pytest.mark.parametrize(
    ("fee", "other", "best"), [(1, None, 9), (9, None, 17), (99, 5, 20), (1, 5, 9)]
)
def test_nothing_flows_through_a_binary_at_0(name, big, fee, other, best):
    m = diet()
    m.on = pyo.Var(within=pyo.Binary)
    m.cap.set_value(m.x[0] <= big * m.on)
    m.x[1].setub(other or 0)
    m.cost.expr += fee * m.on
    bound = solve(name, m)[1]
    assert m.on.value in (0, 1) and not m.on.fixed
    assert m.x[0].value <= big * m.on.value
    assert (pyo.value(m.cost), bound) == approx((best, best))


@pytest.mark.glpk
def test_a_flow_through_a_binary_near_0_that_branching_does_not_end_is_named(monkeypatch):
    monkeypatch.setattr("riskmdp.lp.solvers.integrality.MAX_BRANCHINGS", 0)
    m = diet()
    m.on = pyo.Var(within=pyo.Binary)
    m.gate = pyo.Constraint(expr=m.x[0] + m.x[1] <= 1e7 * m.on)
    m.cost.expr += m.on
    with pytest.raises(SolverError, match="'gate' only by leaving 'on'"):
        solve("glpk", m)


@pytest.mark.parametrize(
    ("solver", "options"), [("highs", {"solve_relaxation": True}), ("glpk", {"nomip": None})]
)
def test_integrality_is_checked_again(solver, options):
    with pytest.raises(SolverError, match=r"gave the integer variable 'x\[\d+\]' the value 0\."):
        solve(solver, cover(0)[0], options=options)


@pytest.mark.parametrize("seed", range(8))
def test_the_verdict_on_a_random_model(name, seed):
    """With a ray planted or not, and a contradiction planted or not."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    endless, impossible, whole = seed % 2, seed // 2 % 2, seed // 4 % 2
    m.x = pyo.Var(range(4), within=pyo.Integers if whole else pyo.Reals)
    point, rows = random.integers(-3, 4, 4), random.integers(1, 6, (5, 4))
    rows[:, 0] *= -1  # so x[0] may rise for ever
    m.rows = pyo.ConstraintList()
    for row in rows:
        m.rows.add(dot(row, m.x) <= int(row @ point))
    if impossible:
        m.rows.add(dot(rows[0] + rows[1], m.x) >= int((rows[0] + rows[1]) @ point) + 1)
    cost = np.array([-1, 0, 0, 0]) if endless else -rows.sum(axis=0)
    m.cost = pyo.Objective(expr=dot(cost, m.x))
    if impossible and whole:  # or branching on free integers need not end
        for variable in list(m.x.values())[1:]:
            variable.bounds = -5, 5
    if impossible:
        assert solve(name, m)[0] is None
    elif endless:
        with pytest.raises(UnboundedModel):
            solve(name, m)
    else:
        assert solve(name, m)[1] == approx(cost @ point)
