"""Solvers by name and by object, and the ways in which they end."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib import appsi
from pyomo.contrib.solver.solvers.highs import Highs

import riskmdp as rm
from riskmdp.lp.solvers.solver import Solver
from tests.lp.solvers.support import diet
from tests.support import case, each_solver, model, town

BUDGET = [rm.Mean("energy") <= 9.9]


@pytest.mark.parametrize("method", ["lp", "columns"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: pyo.SolverFactory("highs"),
        lambda: pyo.SolverFactory("appsi_highs"),
        lambda: "appsi_highs",
        lambda: "HiGHS",
        Highs,
        appsi.solvers.Highs,
    ],
)
def test_every_kind_of_solver_object_twice(make, method, capfd):
    solver = make()
    for _ in range(2):
        solution = rm.solve(
            case("mix"),
            rm.AVaR(0.95),
            constraints=BUDGET,
            solver=solver,
            method=method,
            time_limit=60,
        )
        assert solution.value == pytest.approx(3)
        assert solution.constraints.shadow_price[0] == pytest.approx(10)
    assert capfd.readouterr().out == ""


@each_solver
def test_a_solver_object_by_factory(solver):
    runner = pyo.SolverFactory(solver)
    assert rm.solve(
        case("mix"), rm.AVaR(0.95), constraints=BUDGET, solver=runner
    ).value == pytest.approx(3)


def test_a_missing_solver_gets_its_install_command(monkeypatch, caplog):
    with pytest.raises(rm.SolverError, match="Did you mean 'glpk'.*Installed here: highs") as error:
        rm.solve(case("mix"), rm.Mean(), solver="glkp")
    assert error.value.reason == "missing"
    assert not caplog.text
    monkeypatch.setattr(type(pyo.SolverFactory("cbc")), "available", lambda *_, **__: False)
    with pytest.raises(rm.SolverError, match="apt-get install coinor-cbc"):
        rm.solve(case("mix"), rm.Mean(), solver="cbc")


@each_solver
def test_out_of_time_leaves_the_model_whole(solver):
    lp = rm.OccupancyLP(town(), rm.AVaR(0.9))
    with pytest.raises(rm.SolverError, match="time limit") as error:
        lp.solve(solver, time_limit=1e-9)
    assert error.value.reason == "time limit"
    assert lp.solve(solver, time_limit=100.5).gap < 1e-7


@each_solver
def test_a_solvers_own_clock_is_a_time_limit(solver):
    m = rm.OccupancyLP(town(4), rm.AVaR(0.9)).model
    options = {"highs": {"time_limit": 1e-9}, "glpk": {"tmlim": 0}, "cbc": {"sec": 1e-9}}[solver]
    with pytest.raises(rm.SolverError) as error:
        Solver(solver, options).solve(m, [], m.rho)
    assert error.value.reason == "time limit"


@each_solver
def test_an_unbounded_model_is_a_failure(solver):
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.9))
    lp.model.gift = pyo.Var(within=pyo.NonNegativeReals)
    lp.model.objective.expr -= lp.model.gift
    with pytest.raises(rm.SolverError) as error:
        lp.solve(solver)
    assert error.value.reason == "failed"


@pytest.mark.parametrize("options", [{"presolv": "off"}, {"presolve": [1]}])
def test_highs_options_are_checked(options):
    with pytest.raises(rm.ModelError, match="HiGHS has no option"):
        rm.solve(case("mix"), rm.Mean(), solver="highs", solver_options=options)


@each_solver
def test_a_variable_that_cancels_out_of_every_row(solver):
    rows = [("start", "go", "mid", 1, 1), ("mid", "wait", "mid", 1, 1), ("mid", "go", "goal", 1, 1)]
    solution = rm.solve(model(rows), rm.Exceeds(5), solver=solver)
    assert (solution.value, solution.expected()) == (0, 2)


def test_highs_is_silent_when_s_changes_a_constraint(capfd):
    rm.solve(town(2), rm.Mean(), constraints=[rm.AVaR(0.9) <= 9], method="lp")
    assert capfd.readouterr().out == ""


@pytest.mark.scip
def test_scip_by_its_short_name_needs_no_program(monkeypatch):
    monkeypatch.setattr(type(pyo.SolverFactory("scip")), "available", lambda *_, **__: False)
    assert Solver("scip").optimum(diet(), None) == pytest.approx(14)
