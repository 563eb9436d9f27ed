"""Declared constraints: prices, rare events, rounding, and what to do when they cannot be met."""

import math

import numpy as np
import pytest

import riskmdp as rm
from tests.support import case, each_solver, model, town

RISK = rm.AVaR(0.9)
each_method = pytest.mark.parametrize("method", ["lp", "columns"])


@each_method
@each_solver
def test_shadow_prices_are_slopes(method, solver):
    def solve(mean, failures):
        constraints = [rm.Mean() <= mean, rm.Mean("failures") <= failures, rm.Exceeds(30) <= 0.5]
        return rm.solve(town(), RISK, constraints=constraints, method=method, solver=solver)

    mean = rm.solve(town(), rm.Mean()).value * 1.08
    solution = solve(mean, 5)
    slope = (solution.value - solve(mean + 1e-3, 5).value) / 1e-3
    assert slope > 0.1
    assert solution.constraints.shadow_price.tolist() == pytest.approx([slope, 0, 0], abs=1e-3)
    assert solution.constraints.slack[1] == 5 - solution.expected("failures")


@each_method
@each_solver
@pytest.mark.parametrize(("chance", "bound"), [(1e-8, 0), (1e-8, 5e-9), (1e-10, 0)])
def test_a_rare_event_is_not_lost_in_a_tolerance(method, solver, chance, bound):
    rows = [("start", "dash", "goal", 1 - chance, 1), ("start", "dash", "goal", chance, 20)]
    mdp = model([*rows, ("start", "walk", "goal", 1, 5)])
    solution = rm.solve(
        mdp, rm.Mean(), constraints=[rm.Exceeds(10) <= bound], method=method, solver=solver
    )
    assert solution.distribution.exceeds(10) <= bound * (1 + 1e-7)
    assert solution.value == pytest.approx(5 - 4 * bound / chance, rel=1e-6)


@each_method
def test_the_design_question(method):
    """Within 2 the best chance is 3/4; nine runs in ten need a deadline of 4."""
    with pytest.raises(rm.InfeasibleError, match=r"0\.25.*deadline to 4") as error:
        rm.solve(case("retry"), RISK, constraints=[rm.Exceeds(2) <= 0.1], method=method)
    assert error.value.constraint == (rm.Exceeds(2) <= 0.1)
    assert (error.value.nearest, error.value.nearest_deadline) == pytest.approx((0.25, 4))


@each_method
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(
    "measure", [rm.Mean("failures"), rm.Exceeds(6), rm.VaR(0.9), rm.AVaR(0.9)], ids=str
)
def test_the_nearest_bound_can_be_met(method, whole, measure):
    mdp = town(2, whole=whole)
    ask = {"method": method, "tol": 0.05}
    mean = rm.Mean() <= rm.solve(mdp, rm.Mean()).value * 1.1
    with pytest.raises(rm.InfeasibleError) as error:
        rm.solve(mdp, RISK, constraints=[mean, measure <= 1e-9], **ask)
    assert error.value.constraint.measure == measure
    solution = rm.solve(mdp, RISK, constraints=[mean, measure <= error.value.nearest], **ask)
    assert (solution.constraints.slack >= -1e-7).all()


@pytest.mark.parametrize(("seed", "deadline"), [(5, 30), (2, 20), (14, 30)])
def test_columns_keep_the_digits_of_a_tiny_probability(seed, deadline):
    mdp, late = town(2, seed), rm.Exceeds(deadline)
    least = rm.solve(mdp, late, method="sweep").value
    solution = rm.solve(mdp, RISK, constraints=[late <= least], method="columns")
    assert 0 < least < 1e-8
    assert solution.constraints.achieved[0] == pytest.approx(least, rel=1e-7, abs=0)


def test_columns_take_over_where_the_lp_finds_no_policy():
    mdp, late = town(2, 2), rm.Exceeds(20)
    mean = rm.Mean() <= 1.1 * rm.solve(mdp, rm.Mean()).value
    with pytest.raises(rm.InfeasibleError) as error:
        rm.solve(mdp, RISK, constraints=[mean, late <= 1e-30])
    solution = rm.solve(mdp, RISK, constraints=[mean, late <= error.value.nearest])
    assert solution.distribution.exceeds(20) <= error.value.nearest * (1 + 1e-7) < 1e-15


@each_method
def test_two_that_conflict_are_both_named(method):
    constraints = [rm.Mean() <= 3, rm.Mean("energy") <= 4]
    with pytest.raises(rm.InfeasibleError, match=r"is 8\. Or loosen Mean\(\) <= 3 to 5"):
        rm.solve(case("mix"), RISK, constraints=constraints, method=method)


@each_method
def test_two_that_are_each_impossible(method):
    constraints = [rm.Mean() <= 1, rm.Mean("energy") <= 1]
    with pytest.raises(rm.InfeasibleError, match=r"Mean\(\) <= 1.*is 2.*leaves out"):
        rm.solve(case("mix"), RISK, constraints=constraints, method=method)


def test_rounded_constraints_hold_for_the_true_costs():
    mdp = town(whole=False)
    deadline = rm.solve(mdp, RISK).distribution.value_at_risk(0.5) - 1
    solution = rm.solve(mdp, RISK, constraints=[rm.Exceeds(deadline) <= 0.3])
    late = rm.simulate(mdp, solution.policy, 400_000).cost > deadline
    assert solution.method == "columns"
    assert 0.25 < late.mean() <= 0.3 + 3 * late.sem()
    assert solution.gap <= 0.01


@each_method
def test_a_bound_is_kept_after_the_timeout(method):
    constraints = [rm.Mean("energy") <= 9]
    solution = rm.solve(
        case("mix"), rm.AVaR(0.95), constraints=constraints, horizon=3, method=method
    )
    assert solution.expected("energy") <= 9 * (1 + 1e-9)
    assert solution.lower_bound <= 5 <= solution.value + 1e-9


@pytest.mark.parametrize("method", ["sweep", "lp", "columns"])
def test_an_exponential_disutility_has_a_closed_form(method):
    grow = math.exp(0.3)
    solution = rm.solve(case("retry"), rm.Disutility(lambda c: grow**c), method=method)
    assert solution.value == pytest.approx(grow / (2 - grow), rel=1e-8)
    assert solution.gap < 1e-7


@each_method
def test_a_disutility_as_a_constraint(method):
    """Strolling has E[C²] = 54 and sprinting 4, so half the runs may stroll; sprinting after one
    failed stroll is cheaper still."""
    constraints = [rm.Disutility(np.square) <= 10.5]
    solution = rm.solve(case("mix"), rm.Mean("energy"), constraints=constraints, method=method)
    assert solution.value == pytest.approx(8)  # half stroll once: E[C²] = (4 + 17) / 2


@pytest.mark.parametrize(
    ("f", "fault"),
    [(math.sqrt, "not convex"), (lambda c: -c, "falls"), (lambda c: 3.0**c, "so fast|fails")],
)
def test_a_disutility_that_will_not_do(f, fault):
    with pytest.raises(rm.ModelError, match=fault):
        rm.solve(case("retry"), rm.Disutility(f))


@pytest.mark.parametrize(
    ("ask", "fault"),
    [
        ({"objective": rm.VaR(0.9) + rm.Mean()}, "not supported"),
        ({"objective": 0.95}, "must be a measure"),
        ({"objective": rm.Mean("enrgy")}, "Did you mean 'energy'"),
        ({"constraints": [rm.Mean()]}, "bounded measures"),
        ({"constraints": [rm.Mean() <= 9], "method": "sweep"}, "no constraints"),
        ({"method": "simplex"}, "must be one of"),
        ({"levels": 5}, "horizon"),
        ({"horizon": 2.5}, "whole number"),
        ({"tol": -1}, "tol"),
        ({"max_cost": 9, "method": "sweep"}, "max_cost"),
    ],
)
def test_bad_requests(ask, fault):
    with pytest.raises(rm.ModelError, match=fault):
        rm.solve(case("mix"), **{"objective": RISK} | ask)


def test_the_method_that_is_picked():
    budget = [rm.Mean("failures") <= 0.5]
    assert rm.solve(town(), RISK).method == "sweep"
    assert rm.solve(town(), RISK, solver="highs").method == "lp"
    assert rm.solve(town(), RISK, horizon=9).method == "lp"
    assert rm.solve(town(2), RISK, constraints=budget).method == "lp"
    assert rm.solve(town(8), RISK, constraints=budget).method == "columns"


@pytest.mark.parametrize("method", ["sweep", "lp", "columns"])
@pytest.mark.parametrize(("bend", "rare", "chance"), [(2, 3, 0.1), (100, 150, 0.002)])
def test_a_disutility_that_bends_far_from_the_mean(method, bend, rare, chance):
    rows = [("start", "bet", "goal", 1 - chance, 0), ("start", "bet", "goal", chance, rare)]
    mdp = model([*rows, ("start", "sure", "goal", 1, 1)])
    solution = rm.solve(mdp, rm.Disutility(lambda c: max(c - bend, 0) + 0.1 * c), method=method)
    assert (solution.value, solution.lower_bound) == pytest.approx((0.1, 0.1))


@pytest.mark.parametrize(("low", "high"), [(1, 1e6), (2**0.5, 1e4), (1e-6, 1e6)])
def test_a_deadline_far_below_the_mean(low, high):
    mdp = model([("start", "go", "goal", 0.9, low), ("start", "go", "goal", 0.1, high)])
    late = rm.Exceeds(1.03 * low)
    assert rm.solve(mdp, rm.Mean(), constraints=[late <= 0.2]).constraints.achieved[0] == 0.1
    assert rm.solve(mdp, late).value == 0.1
    assert rm.solve(mdp, rm.VaR(0.5)).value == pytest.approx(low, rel=0.011)


def test_a_deadline_that_a_total_meets_exactly_is_refused_with_the_bracket():
    totals = (0.25, 2**0.5), (0.25, math.e), (0.5, math.pi)
    mdp = model([("start", "go", "goal", *outcome) for outcome in totals])
    with pytest.raises(rm.TooLargeError, match=r"between 0\.5 and 0\.75"):
        rm.solve(mdp, rm.Exceeds(math.e), limits=rm.Limits(cells=1e6))


def test_a_level_too_near_1_for_the_lp_goes_to_columns():
    rows = [("start", "cheap", to, p, 1, 1) for to, p in (("goal", 0.1), ("start", 0.9))]
    rows += [("start", "dear", to, p, 2, 0) for to, p in (("goal", 0.15), ("start", 0.85))]
    solution = rm.solve(model(rows), rm.AVaR(1 - 1e-9), constraints=[rm.Mean("energy") <= 5])
    assert solution.gap < 1e-8
