"""The master problem: its duals, and probabilities below a solver's tolerance."""

import pytest

import riskmdp as rm
from tests.methods.support import RISK, each_method
from tests.support import each_solver, model, town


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


def test_a_level_too_near_1_for_the_lp_goes_to_columns():
    rows = [("start", "cheap", to, p, 1, 1) for to, p in (("goal", 0.1), ("start", 0.9))]
    rows += [("start", "dear", to, p, 2, 0) for to, p in (("goal", 0.15), ("start", 0.85))]
    solution = rm.solve(model(rows), rm.AVaR(1 - 1e-9), constraints=[rm.Mean("energy") <= 5])
    assert solution.gap < 1e-8
