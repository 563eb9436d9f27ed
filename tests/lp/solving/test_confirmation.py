"""The named solver solves the model at the best s."""

import re

import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

import riskmdp as rm
from riskmdp.lp.model.equations import define_flow
from riskmdp.lp.solvers.backends.highs import Highs
from tests.lp.solvers.support import NAMES
from tests.lp.support import AT_10, each_form, exact, rover
from tests.support import case, each_solver, town


@each_solver
def test_a_dual_suffix_holds_the_prices_of_the_best_s(solver):
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95))
    m = lp.model
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 9.9)
    price = lp.solve(solver).constraints.shadow_price[0]
    # One unit of energy is an eighth of the runs strolling, each 4 dearer, and tau is 0.95.
    assert price == pytest.approx(10) == -m.dual[m.battery]


@each_form
@each_solver
def test_the_log_can_be_seen(method, solver, capfd):
    rover(method=method).solve(solver, tee=True)
    assert "optimal" in capfd.readouterr().out.lower()


@pytest.mark.glpk
def test_a_solver_that_fails_on_any_model_is_not_passed_over():
    with pytest.raises(rm.SolverError, match="glpk failed"):
        rover().solve("glpk", solver_options={"no-such-option": 1})


@pytest.mark.parametrize("solver", NAMES)
@pytest.mark.parametrize("whole", [None, True, False])
def test_the_solver_really_solves_it(solver, whole):
    lp = rover(constraints=[rm.Mean("energy") <= 10])
    solution, m = lp.solve(solver, whole=whole), lp.model
    (run,) = solution.scan.dropna().itertuples()
    size = len(m.rho) + len(m.theta), len(m.flow) + len(m.theta) + 1
    assert (run.s, run.termination, solution.whole) == (m.s.value, "optimal", whole is not False)
    assert ((run.variables, run.constraints) == size) == solution.whole and run.seconds > 0
    assert ("a part of the model" in repr(solution)) != solution.whole
    assert "plan" not in solution.policy.to_frame()
    exact(solution, AT_10)


@pytest.mark.glpk
def test_a_large_model_is_whole_only_on_a_grid_or_with_a_suffix(capfd, monkeypatch):
    monkeypatch.setattr("riskmdp.lp.solving.confirmation.SMALL_MODEL", 10)
    lp = rover()
    assert lp.solve("highs").whole and not lp.solve("glpk").whole
    assert lp.solve("glpk", s_grid=[7, 8], tee=True).whole
    columns = re.findall(r"rows?, (\d+) columns?", capfd.readouterr().out)
    assert max(map(int, columns)) >= len(lp.model.rho)
    lp.model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert lp.solve("glpk").whole


def test_highs_starts_from_the_sweeps_basis(capfd):
    rm.OccupancyLP(town(), rm.AVaR(0.9)).solve(s_grid=[8, 10, 12], tee=True)
    log = capfd.readouterr().out
    assert log.count("HiGHS run time") == 4 and "Simplex   iterations" not in log


@each_solver
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("leak", [0.9, 1.1])
def test_a_broken_flow_equation_is_noticed(solver, whole, leak, monkeypatch):
    def broken(m, sets):
        entering = {i: [(leak * p, j) for p, j in moves] for i, moves in sets.entering.items()}
        define_flow(m, sets._replace(entering=entering))

    monkeypatch.setattr("riskmdp.lp.model.equations.define_flow", broken)
    with pytest.warns(rm.RiskMDPWarning, match="did not confirm the answer"):
        solution = rover(constraints=[rm.Mean("energy") <= 10]).solve(solver, whole=whole)
    assert solution.scan.termination.dropna().item() in ("disagrees", "infeasible")
    assert "did not confirm" in repr(solution)
    exact(solution, AT_10)


def test_a_failure_has_a_row_even_with_no_threshold(monkeypatch):
    lp, run = rm.OccupancyLP(case("mix"), rm.Mean()), Highs.run
    assert lp.solve().scan.empty
    assert lp.solve(whole=True).scan.termination.tolist() == ["optimal"]

    def fails(backend, interface, job):
        return run(backend, interface, job) if job.model is not lp.model else 1 / 0

    monkeypatch.setattr(Highs, "run", fails)
    with pytest.warns(rm.RiskMDPWarning, match="highs failed: division by zero"):
        assert lp.solve().scan.termination.tolist() == ["failed"]


@each_form
@pytest.mark.parametrize("solver", NAMES)
@pytest.mark.parametrize("binary", [False, True])
def test_the_suffixes_prove_the_optimum(method, solver, binary):
    """With every dual and reduced cost, the dual solution is feasible, and has the same value."""
    m = (lp := rover(method=method, constraints=[rm.Mean() <= 50])).model
    m.spare = pyo.Var(bounds=(0, 1), within=pyo.Binary if binary else pyo.Reals)
    m.battery = pyo.Constraint(expr=lp.expected("energy") - 0.5 * m.spare <= 9.5)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    lp.solve(solver)
    variables = list(m.component_data_objects(pyo.Var))
    constant = generate_standard_repn(m.objective.expr).constant
    rows = m.component_data_objects(pyo.Constraint, active=True)
    bounds = sum(m.dual[row] * (row.ub - generate_standard_repn(row.body).constant) for row in rows)
    assert constant + bounds + m.rc[m.spare] == pytest.approx(AT_10, rel=1e-6)
    assert min(m.rc[v] for v in variables if v is not m.spare) > -1e-4
    assert m.rc[m.spare] == pytest.approx(0.5 * m.dual[m.battery]) and m.dual[m.battery] < -0.1


def test_an_s_with_no_policy_is_given_to_the_solver_too():
    mdp = case("retry")
    scan = (
        rm.OccupancyLP(mdp, rm.Mean(), constraints=[rm.AVaR(0.5) <= 3.5]).solve(s_grid=[1, 9]).scan
    )
    assert scan.dropna().termination.tolist() == ["optimal", "infeasible"]


@pytest.mark.parametrize("solver", ["glpk", "scip_direct"])
def test_whole_models_on_which_a_solvers_usual_options_fail(solver):
    floor = ["S.......", "..H..H..", "........", ".H..H..H", "........", ".......G"]
    mdp = rm.grid_world(floor, slip=0.2) if solver == "glpk" else town(4)
    solution = rm.OccupancyLP(mdp, rm.AVaR(0.95)).solve(solver, whole=True)
    assert solution.scan.termination.dropna().tolist() == ["optimal"]
