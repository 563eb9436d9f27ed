"""Signed costs, stages, a discount, terminal costs and failure, against the tree of histories."""

import itertools
import json

import numpy as np
import pytest

import riskmdp as rm
from tests.histories import Histories, avar_at, build, drive, random_rows

SIGNED = -4, -1, 0, 1, 2, 5
each_method = pytest.mark.parametrize("method", ["sweep", "lp", "columns"])
KINDS = {
    "signed": (False, {"goal": 3}),
    "several starts": (False, {"goal": 3, "start": {0: 0.5, 1: 0.5}, "terminal_cost": {3: -2}}),
    "stages": (True, {"goal": 3, "stages": 3, "terminal_cost": {0: 3, 1: -2, 3: 1}}),
    "stages and a discount": (True, {"goal": 3, "stages": 3, "discount": 0.5}),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def pair(kind, seed, **more):
    cyclic, ending = KINDS[kind]
    rows, ending = random_rows(seed, cyclic=cyclic, costs=SIGNED, **more), {"start": 0} | ending
    return build(rows, **ending), Histories(rows, **ending)


def exact(solution, value):
    assert (solution.lower_bound, solution.value) == pytest.approx((value, value), abs=1e-7)


def brackets(solution, value, tol=0.01):
    assert solution.lower_bound - 1e-8 <= value <= solution.value + 1e-8
    assert solution.gap <= tol


@each_kind
@each_method
@pytest.mark.parametrize("seed", range(4))
def test_each_objective(kind, method, seed):
    mdp, tree = pair(kind, seed)
    t = float(np.median(tree.cost))
    kept = [c for c in np.unique(tree.cost) if tree.least(tree.cost > c) <= 0.25 + 1e-9]
    for objective, value in [
        (rm.Mean(), tree.least(tree.cost)),
        (rm.AVaR(0.75), tree.least_avar(tree.cost, 0.75)),
        (rm.Exceeds(t), tree.least(tree.cost > t)),
        (rm.VaR(0.75), kept[0]),
        (
            rm.Disutility(lambda c: max(c + 3, 0) ** 2),
            tree.least(np.maximum(tree.cost + 3, 0) ** 2),
        ),
        (rm.Entropic(0.5), tree.least_entropic(0.5)),
        (rm.AVaR(0.75, "energy"), tree.least_avar(tree.energy, 0.75)),
    ]:
        exact(rm.solve(mdp, objective, method=method), value)


@each_kind
@pytest.mark.parametrize("method", ["lp", "columns"])
@pytest.mark.parametrize("seed", range(4, 8))
def test_constraints(kind, method, seed):
    mdp, tree = pair(kind, seed)
    mean, flat = tree.least(tree.cost) + 0.3, tree.least(tree.energy > 3) + 0.1
    for constraint, bound in [
        (rm.Mean() <= mean, (tree.cost, mean)),
        (rm.Exceeds(3, "energy") <= flat, (tree.energy > 3, flat)),
    ]:
        solution = rm.solve(mdp, rm.AVaR(0.75), constraints=[constraint], method=method)
        exact(solution, tree.least_avar(tree.cost, 0.75, bound))
    most = tree.least_avar(tree.cost, 0.75) + 0.5
    bounds = ((avar_at(tree.cost, 0.75, s), most) for s in np.unique(tree.cost))
    solution = rm.solve(mdp, rm.Mean("energy"), constraints=[rm.AVaR(0.75) <= most], method=method)
    exact(solution, min(tree.least(tree.energy, bound) for bound in bounds))


@each_kind
@pytest.mark.parametrize("seed", range(5))
def test_signed_costs_on_no_grid_are_bracketed(kind, seed):
    mdp, tree = pair(kind, seed, noise=0.3)
    best = tree.least_avar(tree.cost, 0.75)
    solution = rm.solve(mdp, rm.AVaR(0.75))
    brackets(solution, best)
    assert rm.evaluate(mdp, solution.policy).avar(0.75) == pytest.approx(solution.value)
    row = rm.frontier(mdp, [0.75]).iloc[0]
    assert row.lower_bound - 1e-9 <= best <= row.avar + 1e-9


@each_kind
def test_the_deadline_curve(kind):
    mdp, tree = pair(kind, 1)
    curve = rm.deadline_curve(mdp)
    assert curve.deadline[0] == tree.cost.min()
    best = [1 - tree.least(tree.cost > t) for t in curve.deadline]
    assert curve.probability.tolist() == pytest.approx(best)


@each_method
@pytest.mark.parametrize("seed", range(4))
def test_an_endless_total_is_bracketed(method, seed):
    """After four stages at most 0.2 ** 4 * 5 / 0.8 = 0.01 can follow, of either sign."""
    rows = [(x, u, y % 3, *rest) for x, u, y, *rest in random_rows(seed, 3, True, SIGNED)]
    mdp, tree = build(rows, start=0, discount=0.2), Histories(rows, 0, stages=4, discount=0.2)
    totals = np.unique(tree.cost.round(2))
    solution = rm.solve(mdp, rm.AVaR(0.75), method=method)
    near = totals[np.abs(totals - solution.distribution.value_at_risk(0.75)) < 0.1]
    best = min(tree.least(avar_at(tree.cost, 0.75, s)) for s in (*totals[::10], *near))
    assert solution.lower_bound - 0.025 <= best <= solution.value + 0.025
    assert solution.gap <= 0.01
    runs = np.sort(rm.simulate(mdp, solution.policy, 40_000).cost)
    assert solution.lower_bound - 0.1 <= runs[30_000:].mean() <= solution.value + 0.1


def test_an_endless_total_with_a_closed_form():
    """Fair coins of 0 or 1, halved each time, add up to a total uniform on [0, 2]."""
    mdp = build([(0, "toss", 0, 0.5, 0), (0, "toss", 0, 0.5, 1)], start=0, discount=0.5)
    brackets(rm.solve(mdp, rm.AVaR(0.9), tol=1e-4), 1.9, 1e-4)
    brackets(rm.solve(mdp, rm.Exceeds(1.3), tol=1e-3), 0.35, 1e-3)
    brackets(rm.solve(mdp, rm.VaR(0.6), tol=1e-3), 1.2, 1e-3)
    brackets(rm.solve(mdp, rm.Disutility(lambda c: c * c)), 4 / 3)
    brackets(rm.solve(mdp, rm.Entropic(1), tol=1e-6), np.log(np.expm1(2) / 2), 1e-6)
    law = rm.evaluate(mdp, {0: "toss"})
    assert law.mean() == pytest.approx(1)
    assert 1.9 <= law.avar(0.9) <= 1.91
    curve = rm.deadline_curve(mdp, until=1.5)
    assert (curve.probability <= curve.deadline / 2 + 1e-12).all()
    assert (curve.upper_bound >= curve.deadline / 2 - 1e-12).all()
    assert (curve.upper_bound - curve.probability).max() < 0.02


@each_method
@pytest.mark.parametrize("seed", range(4))
def test_a_discounted_mean_is_exact_and_stationary(method, seed):
    rows = random_rows(seed, 3, True, SIGNED)

    def mean(actions):
        moves, paid = np.zeros((4, 4)), np.zeros(4)
        for x, action, y, p, cost, _ in rows:
            moves[x, y] += p * (action == actions[x])
            paid[x] += p * (action == actions[x]) * (cost + 0.9 * 7 * (y == 3))
        return np.linalg.solve(np.eye(4) - 0.9 * moves, paid)[0]

    mdp = build(rows, start=0, goal=3, discount=0.9, terminal_cost={3: 7})
    solution = rm.solve(mdp, rm.Mean(), method=method)
    exact(solution, min(map(mean, itertools.product("ab", repeat=3))))
    assert "stage" not in solution.policy.to_frame()


@pytest.mark.parametrize("method", ["lp", "columns"])
def test_a_discounted_constraint_holds_in_simulation(method):
    rows = [(0, "bet", 0, 0.75, -3, 0), (0, "bet", 0, 0.25, 4, 0), (0, "hold", 0, 1, -0.5, 0)]
    mdp = build(rows, start=0, discount=0.5)
    solution = rm.solve(
        mdp, rm.Mean(), constraints=[rm.Exceeds(0) <= 0.05], method=method, tol=0.05
    )
    runs = rm.simulate(mdp, solution.policy, 100_000).cost
    assert 0.02 < (runs > 0).mean() <= 0.053
    assert runs.mean() == pytest.approx(solution.value, abs=4 * runs.sem())
    assert solution.value < -1.01


def test_resources_are_not_discounted():
    rows = [(0, "try", 0, 0.9, 1, 1), (0, "try", 1, 0.1, 1, 1), (0, "pay", 1, 1, 9, 0)]
    rows += [(0, "idle", 0, 1, 5, 2)]
    mdp = build(rows, start=0, goal=1, discount=0.5)
    assert rm.solve(mdp, rm.Mean()).expected("energy") == pytest.approx(10)
    assert rm.simulate(mdp, {0: "try"}, 20_000).energy.mean() == pytest.approx(10, rel=0.04)
    bounded = rm.solve(mdp, rm.Mean(), constraints=[rm.Mean("energy") <= 1.9])
    assert bounded.expected("energy") <= 1.9 + 1e-8
    brackets(bounded, 1 + 0.45 + 0.45**2 * 9)  # two tries
    never = build(rows, start=0, goal=1, discount=0.5, terminal_cost={1: 1000})
    assert rm.solve(never, rm.Mean()).expected("energy") == np.inf
    with pytest.raises(rm.ModelError, match="not discounted.*stages"):
        rm.solve(mdp, rm.AVaR(0.5, "energy"))


@pytest.mark.parametrize("kind", ["signed", "stages", "stages and a discount"])
@pytest.mark.parametrize("seed", range(3))
def test_a_saved_policy_is_told_plain_costs(kind, seed, tmp_path):
    cyclic, ending = KINDS[kind]
    ending = {key: value for key, value in ending.items() if key != "terminal_cost"}
    rows = random_rows(seed, cyclic=cyclic, costs=SIGNED, noise=0.2 * (seed == 2))
    solution = rm.solve(mdp := build(rows, start=0, **ending), rm.AVaR(0.5))
    solution.policy.save(tmp_path / "policy.json")
    policy = rm.Policy.load(tmp_path / "policy.json")
    driven = drive(rows, policy.controller(seed=0), 1500, **ending)[0]
    for totals in driven, rm.simulate(mdp, policy, 1500).cost.to_numpy():
        for t in np.arange(-12, 15) + 0.5:
            low, high = (solution.distribution.exceeds(t + d) for d in (0.2 * (seed == 2), 0))
            assert low - 0.052 < (totals > t).mean() < high + 0.052
    rules = policy.to_frame()
    needs_2 = np.isfinite(rules.spent_below).any() and (
        "discount" in ending or min(row[4] for row in rows) < 0
    )
    assert json.loads((tmp_path / "policy.json").read_text())["version"] == 1 + needs_2


def test_a_total_near_zero_still_closes_its_gap():
    rows = [(0, "go", 1, 1, 2**0.5), (1, "go", 2, 0.5, -(2**0.5)), (1, "go", 2, 0.5, -np.pi)]
    brackets(rm.solve(build(rows, start=0, goal=2), rm.AVaR(0.5)), 0)


def test_a_cycle_that_rounding_down_would_make_negative():
    rows = [(0, "out", 1, 1, 2**0.5), (1, "try", 0, 0.5, -(2**0.5)), (1, "try", 2, 0.5, np.e)]
    mdp = build([*rows, (0, "pay", 2, 1, 9)], start=0, goal=2)
    solution = rm.solve(mdp, rm.AVaR(0.5), tol=0.05)
    brackets(solution, 2**0.5 + np.e, 0.05)


def test_a_cycle_that_gains_is_named():
    rows = [("a", "buy", "b", 1, 1), ("b", "sell", "a", 0.1, -3), ("b", "sell", "end", 0.9, 0)]
    with pytest.raises(rm.ModelError, match="-2: taking '(buy|sell)' in.*stages= or discount="):
        build(rows, start="a", goal="end")
    assert rm.solve(build(rows, start="a", goal="end", stages=2), rm.Mean()).value == 0.7
    level = [
        (0, "go", 1, 1, 0.1),
        (1, "go", 2, 1, 0.7),
        (2, "go", 0, 0.5, -0.8),
        (2, "go", 3, 0.5, 1),
    ]
    exact(rm.solve(build(level, start=0, goal=3), rm.AVaR(0.9)), 1.8)


DITCH = [
    ("s", "short", "g", 0.9, 1, 0),
    ("s", "short", "ditch", 0.1, 1, 0),
    ("s", "long", "g", 1, 5, 0),
    ("ditch", "stay", "ditch", 1, 1, 0),
]


@pytest.mark.parametrize("method", ["lp", "columns"])
@pytest.mark.parametrize("more", [{}, {"stages": 2}, {"discount": 0.5}], ids=str)
def test_the_chance_of_failing_can_be_bounded(method, more):
    ending = {"start": "s", "goal": "g", "failure_cost": 10} | more
    tree, mdp = Histories(DITCH, **ending), build(DITCH, **ending)
    solution = rm.solve(mdp, rm.Exceeds(3), constraints=[rm.Mean("failed") <= 0.05], method=method)
    brackets(solution, tree.least(tree.cost > 3, (tree.failed, 0.05)))
    assert (solution.value, solution.expected("failed")) == pytest.approx((0.55, 0.05))
    exact(rm.solve(mdp, rm.Mean()), tree.least(tree.cost))


def test_risky_actions_are_not_left_out_in_silence():
    mdp = build(DITCH, start="s", goal="g")
    with pytest.raises(rm.InfeasibleError, match="'short' in 's'.*failure_cost"):
        rm.solve(mdp, rm.Mean(), constraints=[rm.Exceeds(3) <= 0.2])
    for ask in rm.deadline_curve, lambda mdp: rm.solve(mdp, rm.VaR(0.5)):
        with pytest.warns(rm.RiskMDPWarning, match="failure_cost"):
            ask(mdp)
    assert rm.solve(mdp, rm.AVaR(0.5)).value == 5


def test_the_large_frozen_lake():
    pytest.importorskip("gymnasium")
    ask = {"cost": lambda reward: 1, "goal": 63}
    with pytest.warns(rm.RiskMDPWarning, match="failure_cost"):
        careful = rm.solve(rm.from_gymnasium("FrozenLake8x8-v1", **ask), rm.Exceeds(100))
    bold = rm.solve(rm.from_gymnasium("FrozenLake8x8-v1", failure_cost=101, **ask), rm.Exceeds(100))
    assert (1 - careful.value, 1 - bold.value) == pytest.approx((0.514, 0.641), abs=5e-4)


@pytest.mark.filterwarnings("ignore::riskmdp.errors.RiskMDPWarning")
def test_a_state_with_no_actions_may_be_entered_in_the_last_stage_only():
    rows = [(0, "leap", 1, 1, 0), (0, "wait", 0, 1, 1)]
    assert rm.solve(build(rows, start=0, stages=3), rm.Mean()).value == 2
    assert rm.solve(build(rows, start=0, discount=0.5), rm.Mean()).value == pytest.approx(2)
    with pytest.raises(rm.ModelError, match="no actions before the run ends: 1"):
        rm.solve(build(rows[:1], start=0, stages=2), rm.Mean())


def test_check_knows_what_ends_a_run():
    report = rm.check(mdp := build(DITCH, start="s", goal="g", stages=4))
    assert (report.always_arrives, report.ended_by) == (True, "stages")
    assert "last stage" in str(report)
    for ask in rm.check, lambda mdp, horizon: rm.solve(mdp, rm.Mean(), horizon=horizon):
        with pytest.raises(rm.ModelError, match="horizon"):
            ask(mdp, horizon=3)


def test_too_many_stages_are_refused_before_they_are_built():
    with pytest.raises(rm.TooLargeError, match="fewer stages"):
        rm.solve(build(DITCH, start="s", goal="g", stages=10**10), rm.Mean())


@pytest.mark.parametrize(
    ("ending", "fault"),
    [
        ({}, "Nothing ends a run"),
        ({"discount": 1}, "Nothing ends a run"),
        ({"discount": 95}, "at most 1"),
        ({"stages": 0}, "at least 1"),
        ({"stages": 2.5}, "whole number"),
        ({"stages": 2, "failure_cost": 1}, "needs goal"),
        ({"goal": "g", "terminal_cost": 3}, "is a dict"),
        ({"goal": "g", "terminal_cost": {"s": 3}}, "where no run ends"),
        ({"goal": "g", "terminal_cost": {"dich": 3}}, "Did you mean 'ditch'"),
        ({"goal": "g", "terminal_cost": {"g": np.nan}}, "finite"),
        ({"goal": "s", "terminal_cost": {"s": 1}}, "before any action"),
        ({"goal": "g", "failure_cost": 1, "start": "ditch"}, "before any action"),
    ],
)
def test_mistakes(ending, fault):
    with pytest.raises(rm.ModelError, match=fault):
        build(DITCH, **{"start": "s"} | ending)


def test_a_misspelt_argument():
    with pytest.raises(TypeError, match="Did you mean 'discount'"):
        build(DITCH, start="s", discout=0.9)


def test_a_curve_that_ends_before_the_best_total_is_empty():
    mdp = build([(0, "go", 1, 1.0, -2)], start=0, goal=1)
    assert rm.deadline_curve(mdp, until=-50).empty


def test_gains_that_cancel_costs_leave_a_simulated_total_of_0():
    mdp = build([(x, "go", x + 1, 1.0, c) for x, c in enumerate([0.1, 0.2, -0.3])], start=0, goal=3)
    assert (rm.simulate(mdp, dict.fromkeys(range(3), "go"), runs=3)["cost"] == 0).all()


def test_a_policy_whose_last_stage_counts_is_not_misjudged_on_an_endless_model():
    rows = [(0, "sure", 0, 1.0, 2), (0, "bet", 0, 0.5, 0), (0, "bet", 0, 0.5, 4)]
    policy = rm.solve(build(rows, start=0, stages=3, discount=0.5), rm.Exceeds(2.5)).policy
    for judge in rm.evaluate, rm.simulate:
        with pytest.raises(rm.ModelError, match="made for a model with stages"):
            judge(build(rows, start=0, discount=0.5), policy)


def test_an_endless_mean_needs_no_unrolling():
    mdp = build([(0, "bet", 0, 0.5, 0), (0, "bet", 0, 0.5, 2)], start=0, discount=1 - 2**-30)
    solution = rm.solve(mdp, rm.Mean())
    assert solution.value == rm.evaluate(mdp, {0: "bet"}).mean() == pytest.approx(2**30)
    with pytest.raises(rm.TooLargeError, match="Use simulate"):
        solution.distribution.avar(0.9)


@pytest.mark.filterwarnings("error")
def test_a_discount_may_take_late_costs_below_what_a_float_holds():
    mdp = build([(0, "bet", 0, 0.5, 1), (0, "bet", 0, 0.5, 2)], start=0, stages=200, discount=1e-3)
    solution = rm.solve(mdp, rm.AVaR(0.5))
    assert solution.lower_bound <= 2 + 1.5 / 999 <= solution.value


@pytest.mark.parametrize("measure", [rm.AVaR(0.9), rm.VaR(0.9), rm.Entropic(1)], ids=str)
def test_an_endless_optimum_of_0_is_bracketed(measure):
    rows = [(0, "stay", 0, 1.0, 0), (0, "go", 1, 1.0, 1), (1, "back", 0, 1.0, 2)]
    solution = rm.solve(build(rows, start=0, discount=0.9), measure)
    assert solution.lower_bound == 0 == solution.expected()
    assert solution.value <= 1e-4


def test_the_gap_of_a_disutility_of_rewards_is_in_its_own_units():
    rewards = np.array([30 * np.pi, 37 * np.e])
    mdp = build([(0, "go", 1, 0.5, -reward) for reward in rewards], start=0, goal=1)
    solution = rm.solve(mdp, rm.Disutility(lambda cost: np.exp(cost / 10)))
    true = np.exp(-rewards / 10).mean()
    assert 0.99 * solution.value <= solution.lower_bound <= true <= solution.value


def test_a_resource_is_averaged_without_listing_every_discounted_total():
    mdp = build(random_rows(17, cyclic=True, costs=(-5, -2, -1)), start=0, goal=3, discount=0.95)
    assert rm.solve(mdp, rm.VaR(0.813)).gap <= 0.01

    rows = [(0, "sure", 0, 0.9, 1.3, 1), (0, "bet", 0, 0.5, 0, 2), (0, "bet", 0, 0.4, 3, 0)]
    rows += [(0, "sure", 1, 0.1, 1.3, 1), (0, "bet", 1, 0.1, 3, 5)]
    solution = rm.solve(mdp := build(rows, start=0, goal=1, discount=0.8), rm.Exceeds(5), tol=0.05)
    assert len(set(solution.policy.to_frame()["action"])) == 2
    energy = rm.simulate(mdp, solution.policy, runs=20_000)["energy"]
    assert solution.expected("energy") == pytest.approx(energy.mean(), abs=4 * energy.sem())


def test_a_deadline_that_an_endless_total_meets_exactly_gets_advice_that_works():
    rows = [(0, "stay", 0, 1, 0), (0, "go", 1, 1, 1), (1, "back", 0, 1, 2)]
    with pytest.raises(rm.TooLargeError, match="move a deadline"):
        rm.solve(mdp := build(rows, start=0, discount=0.9), rm.Exceeds(0))
    assert rm.solve(mdp, rm.Exceeds(0.001)).value == 0
