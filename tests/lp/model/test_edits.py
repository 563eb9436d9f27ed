"""The user's own Pyomo lines."""

import re

import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.oracles import Brute
from tests.support import case, each_solver, model, random_model, town

RISK = rm.AVaR(0.9)


def declared(mdp, *constraints, objective=RISK):
    return rm.solve(mdp, objective, constraints=constraints, method="columns")


def near_neutral(mdp):
    return rm.solve(mdp, rm.Mean()).value * 1.01


@each_solver
def test_a_constraint_is_honoured_and_can_be_removed(solver):
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95))
    m = lp.model
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 9)
    solution = lp.solve(solver)
    assert (solution.value, solution.lower_bound) == pytest.approx((5, 5))
    assert solution.constraints.iloc[0, :3].tolist() == ["battery", 9, pytest.approx(9)]
    m.battery.deactivate()
    assert lp.solve(solver).value == pytest.approx(2)
    m.battery.activate()
    assert lp.solve(solver).value == pytest.approx(5)
    m.del_component("battery")
    assert lp.solve(solver).value == pytest.approx(2)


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


def test_a_variable_from_before_the_growth_is_refused():
    lp = rm.OccupancyLP(case("retry"), RISK)
    old = next(iter(lp.model.rho.values()))
    lp.exceeds(30)
    lp.model.stale = pyo.Constraint(expr=old <= 1)
    with pytest.raises(rm.ModelError, match="stale holds a variable that is not in this model"):
        lp.solve()


@each_solver
def test_tau_can_be_changed(solver):
    lp = rm.OccupancyLP(town(), rm.AVaR(0.5))
    for tau in 0.99, 0.2:
        lp.model.tau = tau
        solution = lp.solve(solver)
        assert solution.objective == rm.AVaR(tau)
        assert solution.value == pytest.approx(rm.solve(town(), rm.AVaR(tau)).value, rel=1e-9)


@each_solver
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers], ids=str)
def test_an_extra_variable_in_an_edited_objective(solver, domain):
    """Energy above 8.5 can be bought at 1 a unit. Sprinting takes 10, and is worth it."""
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95))
    m = lp.model
    m.bought = pyo.Var(within=domain)
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 8.5 + m.bought)
    m.objective.expr += m.bought
    solution = lp.solve(solver)
    expected = 3.5 if domain is pyo.NonNegativeReals else 4
    assert (solution.value, solution.lower_bound) == pytest.approx((expected, expected))
    assert solution.objective is None


@pytest.mark.parametrize("seed", range(8))
def test_an_edited_objective_is_scanned(seed):
    brute, lp = Brute(mdp := random_model(seed)), rm.OccupancyLP(mdp, RISK)
    lp.model.objective.deactivate()
    lp.model.mine = pyo.Objective(expr=lp.model.objective.expr + 9 * lp.expected("energy"))
    solution = lp.solve()
    value, mean = brute.best(lambda s: brute.avar_at(0.9, s) + 9 * brute.energy)
    assert (solution.value, solution.lower_bound) == pytest.approx((value, value))
    assert solution.expected() == pytest.approx(mean)


@each_solver
def test_visits_forbid_and_require(solver):
    lp = rm.OccupancyLP(case("history"), rm.AVaR(0.8))
    lp.model.rule = pyo.Constraint(expr=lp.visits("mid", "gamble") <= 0)
    assert lp.solve(solver).value == pytest.approx(15)
    lp.model.rule.set_value(lp.visits("mid", "gamble") >= lp.visits("mid"))
    assert lp.solve(solver).value == pytest.approx(15.4)
    with pytest.raises(rm.ModelError, match="Did you mean 'gamble'"):
        lp.visits("mid", "gambel")


@each_solver
def test_flow_that_circles_does_not_pass(solver):
    rows = [("start", "go", "goal", 1, 1), ("start", "tour", "park", 1, 50)]
    rows += [("park", "lap", "park", 1, 0), ("park", "leave", "goal", 1, 1)]
    lp = rm.OccupancyLP(model(rows), RISK)
    lp.model.laps = pyo.Constraint(expr=lp.visits("park", "lap") >= 3)
    with pytest.raises(rm.SolverError, match="laps.*circles"):
        lp.solve(solver)
    lp.model.entry = pyo.Constraint(expr=lp.visits("start", "tour") >= 0.05)
    solution = lp.solve(solver)
    assert solution.value == pytest.approx(26)
    assert solution.constraints.achieved[0] >= 3 - 1e-6


@each_solver
def test_an_impossible_line_is_named_with_its_nearest_bound(solver):
    lp = rm.OccupancyLP(case("mix"), RISK, constraints=[rm.Mean() <= 50])
    lp.model.battery = pyo.Constraint(expr=lp.expected("energy") <= 1)
    with pytest.raises(rm.InfeasibleError, match="battery") as error:
        lp.solve(solver)
    assert error.value.nearest == pytest.approx(2)
    lp.model.battery.set_value(lp.expected("energy") <= 2)
    assert lp.solve(solver).expected("energy") == pytest.approx(2)


@each_solver
def test_a_constraint_with_no_terms(solver):
    lp = rm.OccupancyLP(case("history"), RISK)
    lp.model.never = pyo.Constraint(expr=lp.exceeds(30) <= 0)
    assert lp.solve(solver).gap < 1e-7
    lp.model.always = pyo.Constraint(expr=lp.exceeds(1) <= 0.5)
    with pytest.raises(rm.InfeasibleError):
        lp.solve(solver)


def test_helpers_follow_the_rounding_both_ways():
    lp, most = rm.OccupancyLP(mdp := town(2, whole=False), RISK, tol=0.02), near_neutral(mdp)
    lp.model.cheap = pyo.Constraint(expr=lp.expected("cost") <= most)
    solution, other = lp.solve(), declared(mdp, rm.Mean() <= most)
    assert solution.gap <= 0.02
    assert solution.lower_bound <= other.value
    assert other.lower_bound <= solution.value
    assert solution.expected() <= most * (1 + 1e-9)


def test_a_line_that_the_timeout_hides_does_not_pass():
    lp = rm.OccupancyLP(case("retry"), RISK, horizon=1)
    lp.model.cheap = pyo.Constraint(expr=lp.expected("cost") <= 1.5)
    with pytest.raises(rm.ModelError, match="does not keep cheap.*horizon"):
        lp.solve()


@each_solver
def test_a_dual_suffix_holds_the_prices_of_the_best_s(solver):
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95))
    m = lp.model
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.battery = pyo.Constraint(expr=lp.expected("energy") <= 9.9)
    price = lp.solve(solver).constraints.shadow_price[0]
    # One unit of energy is an eighth of the runs strolling, each 4 dearer, and tau is 0.95.
    assert price == pytest.approx(10) == -m.dual[m.battery]


def test_a_term_added_to_the_objective_lets_the_model_grow():
    lp = rm.OccupancyLP(town(), RISK)
    lp.model.objective.expr += 20 * lp.expected("cost")
    solution, right = lp.solve(), rm.solve(town(), RISK + 20 * rm.Mean()).value
    assert (solution.value, solution.lower_bound) == pytest.approx((right, right))


def test_a_line_that_holds_s_is_followed_past_the_cap():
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


def test_a_declared_row_can_be_rewritten():
    lp = rm.OccupancyLP(case("mix"), rm.AVaR(0.95), constraints=[rm.Mean("energy") <= 9])
    lp.model.declared[0].set_value(lp.expected("energy") <= 9.9)
    assert lp.solve().value == pytest.approx(3)
    lp.model.declared.deactivate()
    assert lp.solve().value == pytest.approx(2)


def test_rounded_costs_refuse_a_line_that_lateness_helps():
    lp = rm.OccupancyLP(
        model([("start", i, "goal", 1, c**0.5) for i, c in enumerate((10, 30))]), RISK
    )
    lp.model.late = pyo.Constraint(expr=1 - lp.exceeds(3.163) <= 0.5)
    with pytest.raises(rm.ModelError, match="late is helped by a higher total"):
        lp.solve()
    lp.model.late.set_value(1 - lp.exceeds(4) >= 0.5)
    assert lp.solve().value == pytest.approx(10**0.5, rel=0.01)
