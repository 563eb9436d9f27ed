"""Constraints that the sweep cannot price leave the search over s to the solver."""

import re

import highspy
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.lp.support import AT_10, RISK, declared, deterministic_rover, exact, rover
from tests.support import case, each_solver, model, town


def test_a_constraint_on_rho_keeps_the_model_and_names_the_cap():
    def solve(**options):
        lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95), **options)
        m, sprint = lp.model, lp.actions.index("sprint")
        m.never = pyo.Constraint(expr=sum(m.rho[i] for i in m.CHOICES if i[3] == sprint) == 0)
        return lp.solve()

    with pytest.warns(rm.RiskMDPWarning, match="never is written on rho") as caught:
        kept = solve()
    assert kept.lower_bound < kept.value == pytest.approx(3 * 6.25)
    closed = solve(max_cost=float(re.search(r"max_cost=([\d.]+\d|\d)", str(caught[0].message))[1]))
    assert closed.lower_bound == pytest.approx(3 * 6.25)


def test_a_constraint_that_holds_s_is_followed_past_the_cap():
    """The mean is 2, so s must be 12 or more."""
    lp = rm.OccupancyLP(case("retry"), RISK)
    lp.model.far = pyo.Constraint(expr=6 * lp.expected("cost") <= lp.model.s + 1e-6)
    scan = lp.solve().scan
    assert scan.s[scan.status == "solved"].tolist() == [12]


def test_an_objective_that_holds_s_proves_nothing_past_the_cap():
    lp = rm.OccupancyLP(case("retry"), RISK)
    lp.model.objective.expr -= 2 * lp.model.s
    with pytest.warns(rm.RiskMDPWarning, match="hold s itself"):
        assert lp.solve().lower_bound == -float("inf")


def test_an_optimum_that_circles_is_left_to_the_solver():
    """Laps are free, and the least AVaR takes as many as are asked for."""
    mdp = model([("start", "lap", "start", 1, 0), ("start", "go", "goal", 1, 1)])

    def solve(method):
        lp = rm.OccupancyLP(mdp, RISK, method=method)
        lp.model.laps = pyo.Constraint(expr=lp.visits("start", "lap") >= 3)
        return lp.solve()

    exact(solution := solve("lp"), 1)
    assert solution.constraints.achieved[0] >= 3 - 1e-6
    with pytest.raises(rm.SolverError, match="circles.*method='lp'"):
        solve("columns")


def test_a_bound_that_rests_on_the_solver_says_so():
    lp = deterministic_rover()
    solution = lp.solve()
    assert AT_10 + 0.01 < solution.lower_bound == pytest.approx(solution.value)
    assert solution.proof == "solver"
    assert "rests on the solver" in repr(solution)


@each_solver
@pytest.mark.parametrize("how", ["rho", "theta", "fixed"])
def test_a_constraint_on_the_occupancies_is_proved_by_the_sweep(solver, how):
    lp = rm.OccupancyLP(case("history"), rm.AVaR(0.8), max_cost=30)
    m = lp.model
    gambles = [v for i, v in m.rho.items() if lp.actions[i[3]] == "gamble"]
    if how == "fixed":
        for variable in gambles:
            variable.fix(0)
    else:
        banned = gambles if how == "rho" else [m.theta[k] for k in (2, 10, 13, 21)]
        m.never = pyo.Constraint(expr=sum(banned) <= 0)
    exact(lp.solve(solver), 15)


@each_solver
def test_s_in_the_bound_of_a_variable(solver):
    """The mean is 2, so s must be 12 or more."""
    lp = rm.OccupancyLP(case("retry"), RISK)
    m = lp.model
    m.room = pyo.Var(bounds=(0, m.s))
    m.far = pyo.Constraint(expr=6 * lp.expected("cost") <= m.room + 1e-6)
    lp.solve(solver)
    assert m.s.value == 12


def test_past_the_limit_on_branches_the_solver_takes_over(monkeypatch):
    def solve(method):
        lp, weights = rover(method=method), [23, 31, 29, 44, 53, 38, 63, 86]
        m = lp.model
        m.packed = pyo.Var(range(8), within=pyo.Binary)
        m.weight = pyo.Constraint(expr=sum(w * m.packed[i] for i, w in enumerate(weights)) <= 141.5)
        stored = sum((w + 9 + i) / 100 * m.packed[i] for i, w in enumerate(weights))
        m.battery = pyo.Constraint(expr=lp.expected("energy") <= 8 + stored)
        return lp.solve()

    best = solve("lp")
    monkeypatch.setattr("riskmdp.methods.decomposition.generation.MAX_BRANCHES", 1)
    handed_over = solve("lp")
    assert (best.proof, handed_over.proof) == ("sweep", "solver")
    assert (handed_over.lower_bound, handed_over.value) == pytest.approx((best.value,) * 2)
    with pytest.warns(rm.RiskMDPWarning, match="branches.*method='lp'"):
        stopped = solve("columns")
    assert stopped.lower_bound < best.value <= stopped.value + 1e-9


@pytest.fixture
def algorithms(monkeypatch):
    """The option ``solver`` of each run of HiGHS, which is "ipm" for the interior-point method."""
    asked, run = [], highspy.Highs.run

    def recorded(highs):
        asked.append(highs.getOptions().solver)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", recorded)
    return asked


@pytest.mark.parametrize("large", [True, False])
def test_the_interior_point_method_gives_the_same_answer(monkeypatch, algorithms, large):
    """Only a large model starts with it, and only if a constraint on rho needs the solver."""
    if large:
        monkeypatch.setattr("riskmdp.lp.solving.solver_search.INTERIOR_FROM", 0)
    lp = rm.OccupancyLP(town(), RISK, max_cost=30)
    on_rho = lp.expected("failures").expr
    lp.model.careful = pyo.Constraint(expr=on_rho <= 0.5)
    solution = lp.solve("highs")
    assert ("ipm" in algorithms) == large

    def figures(one):
        return one.value, one.expected(), one.constraints.shadow_price[0]

    assert figures(solution) == pytest.approx(figures(declared(town(), rm.Mean("failures") <= 0.5)))


def test_an_impossible_bound_on_rho_has_the_nearest_bound_of_the_declared_one():
    lp = rm.OccupancyLP(town(), RISK, max_cost=30)
    lp.model.careful = pyo.Constraint(expr=lp.expected("failures").expr <= 1e-3)
    with pytest.raises(rm.InfeasibleError) as on_rho:
        lp.solve("highs")
    with pytest.raises(rm.InfeasibleError) as priced:
        declared(town(), rm.Mean("failures") <= 1e-3)
    assert on_rho.value.nearest == pytest.approx(priced.value.nearest)


@pytest.mark.cbc
def test_the_solver_bounds_the_costs_rounded_down_and_leaves_those_rounded_up():
    """Half of each action would be best, but the SOS allows only one."""
    quick, slow, sure = 2**0.5, 91**0.5, 11**0.5
    dash = [("start", "dash", "goal", 0.9, quick, 0), ("start", "dash", "goal", 0.1, slow, 0)]
    mdp = model([*dash, ("start", "drive", "goal", 1, sure, 2)])
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.8), constraints=[rm.Mean("energy") <= 1], tol=0.05)
    m = lp.model
    m.taken = pyo.Var(lp.actions, bounds=(0, 1))
    m.link = pyo.Constraint(lp.actions, rule=lambda m, u: lp.visits("start", u) == m.taken[u])
    m.one = pyo.SOSConstraint(var=m.taken, sos=1, weights={"dash": 1, "drive": 2})
    solution = lp.solve("cbc")
    assert solution.lower_bound <= (quick + slow) / 2 <= solution.value
    assert solution.gap <= 0.05 and solution.proof == "solver"
    assert pyo.value(m.objective) == pytest.approx(solution.value)
