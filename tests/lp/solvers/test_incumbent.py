"""What is left when a time limit stops a model with integers."""

import math

import pyomo.environ as pyo
import pytest
from pytest import approx

from riskmdp import SolverError
from riskmdp.lp.solvers.incumbent import load_if_feasible
from riskmdp.lp.solvers.integrality import IntegralityRepair
from riskmdp.lp.solvers.solver import Solver
from riskmdp.support.time_limit import limited_to
from tests.lp.solvers.support import diet, market_split

XPRESS = ["xpress_direct", "xpress_persistent", "xpress_direct_v2", "xpress_persistent_v2"]


def stopped(solver, m, seconds):
    with limited_to(seconds), pytest.raises(SolverError, match="Allow more time") as error:
        solver.solve(m, [], m.x)
    return error.value.reason == solver.last_run.termination == "time limit"


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_incumbent_and_the_bound(name, sense):
    """The relaxation's optimum is 7, and the search takes hours to prove any more."""
    m, solver = market_split(), Solver(name)
    m.cost.sense, m.cost.expr = sense, int(sense) * (7 + m.cost.expr)
    # Any choice is feasible, so only a machine that is very busy needs more than the first limit.
    for seconds in 0.2, 2, 20:
        assert stopped(solver, m, seconds)
        if solver.has_incumbent and (math.isfinite(solver.bound) or name == "appsi_cbc"):
            break
    assert solver.has_incumbent
    assert {v.value for v in m.x.values()} == {0, 1}
    assert [row.slack() for row in m.split.values()] == approx([0] * 7, abs=1e-5)
    assert int(sense) * solver.bound == (-math.inf if name == "appsi_cbc" else approx(7, abs=2e-3))
    assert solver.optimum(diet(), None) == approx(14)
    assert not solver.has_incumbent


def test_no_solution_is_no_incumbent(name):
    m, solver = market_split(), Solver(name)
    for miss in m.miss.values():
        miss.setub(0)
    assert stopped(solver, m, 0.1)
    assert not solver.has_incumbent
    assert solver.bound <= 1e-6
    assert {v.value for v in m.x.values()} == {None}


@pytest.mark.parametrize(
    ("point", "kept"),
    [((2, 2 + 1e-7), True), ((1.5, 2.5), False), ((1.9999, 2), False), ((-1, 5), False)],
)
def test_an_attached_solution_is_checked(point, kept):
    m = diet()
    m.x[1].domain = pyo.NonNegativeIntegers

    def load():
        m.x.set_values(dict(enumerate(point)), skip_validation=True)

    assert load_if_feasible(m, [m.x[1]], load, 1e-9) == kept
    assert [v.value for v in m.x.values()] == ([2, 2] if kept else [None, None])


@pytest.mark.glpk
def test_out_of_time_while_the_integers_are_made_exact(monkeypatch):
    """GLPK first lets x[0] flow for nothing, at 8. With the binary at 0, the cost is 20."""
    m, solver, branch = diet(), Solver("glpk"), IntegralityRepair._branch
    m.on = pyo.Var(within=pyo.Binary)
    m.cap.set_value(m.x[0] <= 1e7 * m.on)
    m.cost.expr += m.on

    def late(search):
        monkeypatch.setattr("riskmdp.lp.solvers.solver.time_left", lambda: 0)
        return branch(search)

    monkeypatch.setattr(IntegralityRepair, "_branch", late)
    assert stopped(solver, m, None)
    assert solver.has_incumbent and not m.on.fixed
    assert (solver.bound, pyo.value(m.cost)) == approx((8, 20))


@pytest.mark.parametrize("interface", XPRESS)
def test_the_time_limit_holds_on_xpress(interface):
    pytest.importorskip("xpress")
    if interface not in pyo.SolverFactory:
        pytest.skip(f"This Pyomo has no {interface}.")
    solver = Solver(interface)
    assert stopped(solver, market_split(), 0.3)
    assert stopped(Solver(interface, {"timelimit": 0.1}), market_split(), 9999)
    assert solver.optimum(diet(), None) == approx(14)
