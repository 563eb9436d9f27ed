"""Options, the log and the time limit, and the user's solver object afterwards."""

import logging

import pyomo.environ as pyo
import pytest
from pyomo.contrib import appsi
from pyomo.contrib.solver.solvers.highs import Highs
from pytest import approx

from riskmdp import SolverError
from riskmdp.lp.solvers.solver import Solver
from riskmdp.support.time_limit import limited_to
from tests.lp.solvers.support import by_family, cover, diet, market_split, solve


def clock(name, seconds):
    option = by_family(
        name,
        highs="time_limit",
        glpk="tmlim",
        cbc="seconds",
        gurobi="timelimit",
        scip="limits/time",
    )
    return {option: seconds}


def out_of_time(solver, m, seconds=None):
    with limited_to(seconds), pytest.raises(SolverError, match="time limit") as error:
        solver.solve(m, [], m.x)
    return error.value.reason == "time limit"


def test_the_log_is_shown_only_with_tee(given, capfd, caplog):
    caplog.set_level(logging.INFO)
    for tee in False, True, False:
        capfd.readouterr()
        m, solver = diet(), Solver(given, tee=tee)
        for _ in range(2):
            with limited_to(60):
                solver.solve(m, [m.enough], m.x)
            m.cap.set_value(m.x[0] + 1e-14 * m.x[1] <= 1)  # solvers warn of such a coefficient
        out, err = capfd.readouterr()
        assert "optimal" in out.lower() if tee else out + err == ""
    assert not [record for record in caplog.records if record.name.startswith("pyomo")]


def test_highs_writes_its_log_file_in_silence(tmp_path, capfd):
    solve("highs", diet(), options={"log_file": str(tmp_path / "log")})
    assert "Optimal" in (tmp_path / "log").read_text()
    assert capfd.readouterr().out == ""


def test_the_time_limit_holds_over_a_longer_one_in_the_options(name):
    assert out_of_time(Solver(name, clock(name, 9999)), market_split(), 0.2)


def test_the_limit_of_the_whole_call_holds(name):
    solver, m = Solver(name), market_split()
    with limited_to(0.2):
        assert out_of_time(solver, m, 9999)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs", "appsi_gurobi", "gurobi_persistent_v2"])
def test_a_limit_that_has_ended_is_not_kept(solver, monkeypatch):
    runner, (m, best) = Solver(solver), cover(0)
    with monkeypatch.context() as patch:
        patch.setattr("riskmdp.lp.solvers.solver.time_left", lambda: 1e-9)
        assert out_of_time(runner, m)
    runner.solve(m, [], m.x)
    assert runner.bound == approx(best)


def test_an_objects_own_options_are_heeded_and_kept(name):
    solver, own = pyo.SolverFactory(name), clock(name, 0 if name == "glpk" else 1e-9)
    solver.options.update(own)
    other = by_family(
        name,
        highs={"presolve": "off"},
        glpk={"cuts": None},
        cbc={"cuts": "off"},
        gurobi={"Cuts": 0},
        scip={"separating/maxrounds": 0},
    )
    for _ in range(2):
        assert out_of_time(Solver(solver, other), market_split(), 9999)
        assert dict(solver.options.items()) == own
    m, best = cover(0)
    assert solve(solver, m, options=clock(name, 9999))[1] == approx(best)


def test_an_object_is_left_as_it_was_found(name):
    solver, (m, best) = pyo.SolverFactory(name), cover(0)
    if name == "gurobi_persistent":
        solver.set_instance(m)
    solver.solve(m)
    before = dict(vars(solver))
    settings = solver.config.value() if hasattr(solver, "config") else None
    assert out_of_time(Solver(solver, clock(name, 0)), market_split())
    with limited_to(60):
        Solver(solver).solve(m, [], m.x)
    assert vars(solver).keys() == before.keys()
    assert all(
        vars(solver)[key] is value for key, value in before.items() if key != "_num_instances"
    )
    assert settings is None or solver.config.value() == settings
    assert pyo.check_optimal_termination(solver.solve(m))
    assert pyo.value(m.cost) == approx(best, rel=1e-4)


def test_an_objects_config_is_heeded_but_cannot_hide_a_change():
    new, old = Highs(), appsi.solvers.Highs()
    new.config.rel_gap = old.config.mip_gap = 0.3
    new.config.auto_updates.update_parameters = old.update_config.update_params = False
    for solver in new, old:
        m, best = cover(0)
        assert solve(solver, m)[1] < best - 1
        m, runner = diet(), Solver(solver)
        for m.need, cost in (4, 14), (5, 19):
            runner.solve(m, [], m.x)
            assert runner.bound == approx(cost)
        solver.config.time_limit = 1e-9
        assert out_of_time(Solver(solver), market_split())
    assert not (new.config.auto_updates.update_parameters or old.update_config.update_params)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_highs_with_another_number_of_threads(solver):
    for options in {}, {"threads": 2}, {"threads": 1}, {}, {"threads": 3}:
        assert solve(solver, diet(), options=options)[1] == approx(14)


def test_highs_with_threads_in_its_config():
    for threads in None, 2, 3:
        assert solve(Highs(threads=threads), diet())[1] == approx(14)


@pytest.mark.parametrize("inner", ["highs", "appsi_highs", "glpk"])
def test_a_wrapper_of_the_users_own(inner):
    class Counting:
        calls = 0

        def solve(self, model, **settings):
            self.calls += 1
            return pyo.SolverFactory(inner).solve(model, **settings)

    m, solver = diet(), Counting()
    assert solve(solver, m, [m.enough]) == (approx([5]), approx(14))
    assert solver.calls == 1


@pytest.mark.parametrize("start", ["interior", None])
def test_highs_takes_the_advice_to_use_its_interior_point_method(start, capfd):
    m, solver = diet(), Solver("highs", {"presolve": "off"}, tee=True)
    assert solver.solve(m, [m.enough, m.cap], m.x, start) == approx([5, -3])
    assert ("crossover" in capfd.readouterr().out.lower()) == (start == "interior")
