"""Stages that are told apart on a model that has none, and plans continued past a horizon."""

import numpy as np
import pytest

import riskmdp as rm
from riskmdp.core.arrays import owners
from riskmdp.core.rules import Rules
from riskmdp.dp.grid import OutOfRange
from riskmdp.dp.sweep.stationary import min_expected_cost
from riskmdp.methods.decomposition.dantzig_wolfe import DantzigWolfe
from riskmdp.methods.discretisation.steps import COLUMNS_EFFORT, discretise
from riskmdp.methods.solution import Solution
from riskmdp.methods.solve import solve_task
from riskmdp.methods.task import validate_task
from riskmdp.model.mdp import model_of
from tests.histories import Histories, build, drive, random_rows

# Waiting costs 1 and ends a run every other time. Leaving costs 3 and ends it at once.
WAITING = [(0, "leave", 1, 1, 3, 0), (0, "wait", 0, 0.5, 1, 1), (0, "wait", 1, 0.5, 1, 1)]


def first(mdp, objective, constraints=(), limits=None, **options):
    task = validate_task(model_of(mdp), objective, constraints)
    return discretise(model_of(mdp), task.terms, COLUMNS_EFFORT, 0.01, limits, **options), task


def without_waiting(mdp, grid, stage):
    """The plans of least mean cost that do not wait in one stage."""
    model = grid.model
    banned = grid.augmented.layout.stage(owners(model.choices)) == stage
    banned &= model.action == mdp.actions.index("wait")
    best = min_expected_cost(model, model.mean(model.cost) + 1000 * banned)
    return [(1.0, Rules.stationary(model.action, best.choice))]


@pytest.mark.parametrize("discount", [1, 0.5])
@pytest.mark.parametrize("objective", [rm.Mean(), rm.Mean() + rm.Exceeds(1, "energy")])
def test_a_policy_acts_by_the_stage(discount, objective, tmp_path):
    mdp = build(WAITING, start=0, goal=1, discount=discount)
    staged = first(mdp, objective if discount == 1 else rm.Mean())[0].with_stages(3)
    table = staged.policy(without_waiting(mdp, staged.grid("up"), 2), False)
    rm.Policy(table).save(tmp_path / "policy.json")
    policy = rm.Policy.load(tmp_path / "policy.json")
    mean = 1 + discount / 2 + 3 * discount**2 / 4
    assert rm.evaluate(mdp, policy).mean() == pytest.approx(mean)
    assert set(rm.simulate(mdp, policy).steps) == {1, 2, 3}
    cost, _ = drive(WAITING, policy.controller(), 100, goal=1, discount=discount)
    assert set(cost) == {1, 1 + discount, 1 + discount + 3 * discount**2}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("costs", [(0, 1, 2, 5), (-3, -1, 2, 5)])
def test_the_optimum_is_that_of_the_history_tree(seed, costs):
    rows = random_rows(seed, states=4, costs=costs)
    tree = Histories(rows, 0, 4)
    most = tree.least(tree.energy > 2) + 0.1
    limit = rm.Exceeds(2, "energy") <= most
    plain, task = first(build(rows, start=0, goal=4), rm.AVaR(0.6), [limit])
    staged = plain.with_stages(2)
    assert staged.grid("up").augmented.layout.stages == 3
    solution = solve_task([staged], task, DantzigWolfe(), Solution)
    best = tree.least_avar(tree.cost, 0.6, (tree.energy > 2, most))
    assert [solution.lower_bound, solution.value] == pytest.approx([best, best])


def test_the_count_is_never_lowered():
    rows = random_rows(1, cyclic=True, noise=0.3)
    plain, task = first(build(rows, start=0, goal=3), rm.AVaR(0.6))
    staged = plain.with_stages(4).with_stages(2)
    for later in staged.refined(0.5), staged.including(task.terms), staged.widened(OutOfRange()):
        assert later.grid("up").augmented.layout.stages == 5


@pytest.mark.parametrize(("ending", "options"), [({"stages": 3}, {}), ({}, {"horizon": 3})])
def test_a_model_with_stages_stays_as_it_is(ending, options):
    plain, _ = first(build(WAITING, start=0, goal=1, **ending), rm.AVaR(0.6), **options)
    assert plain.grid("up") is plain.with_stages(10).grid("up")


@pytest.mark.parametrize("discount", [1, 0.5])
def test_too_late_a_stage_is_refused(discount):
    plain, _ = first(build(WAITING, start=0, goal=1, discount=discount), rm.Mean())
    with pytest.raises(rm.TooLargeError, match="Name an earlier stage"):
        plain.with_stages(10**15)


def test_continued_plans_may_be_changed_after_the_horizon():
    mdp = build(WAITING, start=0, goal=1)
    timed, _ = first(mdp, rm.AVaR(0.5), horizon=2)
    surrogate = timed.grid("up")
    plans = without_waiting(mdp, surrogate, -1)
    grid, continued = timed.continued(plans)
    assert (grid.step, grid.rounding) == (surrogate.step, surrogate.rounding)
    assert np.array_equal(grid.model.goal, [False, True] * 3)
    for table in timed.policy(plans, False), timed.policy(continued, False, is_continued=True):
        assert rm.evaluate(mdp, rm.Policy(table)).mean() == pytest.approx(2)
    changed = timed.policy(without_waiting(mdp, grid, 2), False, is_continued=True)
    assert rm.evaluate(mdp, rm.Policy(changed)).mean() == pytest.approx(1 + 1 / 2 + 3 / 4)
