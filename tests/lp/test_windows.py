"""``stage=`` and ``spent=``, against the tree of all histories; and actions that are held at 0."""

import numpy as np
import pyomo.environ as pyo
import pytest

import riskmdp as rm
from tests.histories import Histories, build, random_rows
from tests.lp.support import ENDINGS, RISK, by_hand, each_form, exact, rover
from tests.support import ROOT, case, model, town

KINDS = ENDINGS | {"plain": ((0, 1, 2, 5), {"goal": 3})}
WINDOWS = [
    {"stage": 1},
    {"stage": (1, None)},
    {"spent": (1, None)},
    {"spent": (None, 1)},
    {"spent": (-1.5, 2.5), "stage": (0, 2)},
]


def within(move, stage=(None, None), spent=(None, None)):
    stage = (stage, stage + 1) if isinstance(stage, int) else stage
    pairs = (move.stage, stage), (move.spent, spent)
    return all((a is None or a <= v) and (b is None or v < b) for v, (a, b) in pairs)


def taking(lp, mdp, is_counted, **window):
    pairs = {(row.state, row.action) for row in mdp.to_frame().itertuples()}
    return sum(lp.visits(x, u, **window) for x, u in sorted(pairs) if is_counted(u))


def boosts(lp, **window):
    mdp = rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")
    return taking(lp, mdp, lambda action: action[1] == "boost", **window)


@each_form
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(len(WINDOWS)))
def test_bounds_from_above_and_below(method, kind, seed):
    (costs, ending), window, other = KINDS[kind], WINDOWS[seed], WINDOWS[seed - 2]
    rows = random_rows(seed, cyclic="stages" in ending, costs=costs)
    tree, mdp = Histories(rows, 0, **ending), build(rows, start=0, **ending)
    used = tree.added_up(lambda move: move.energy * within(move, **window))
    taken = tree.added_up(lambda move: move.action == "b" and within(move, **other))
    most = 0.8 * tree.least(used) - 0.2 * tree.least(-used)
    least = -0.8 * tree.least(-taken, (used, most))
    lp = rm.OccupancyLP(mdp, RISK, method=method)
    lp.model.used = pyo.Constraint(expr=lp.expected("energy", **window) <= most)
    lp.model.taken = pyo.Constraint(expr=taking(lp, mdp, "b".__eq__, **other) >= least)
    best = tree.least_avar(tree.cost, 0.9, (used, most), (-taken, -least))
    exact(lp.solve(), best)
    assert by_hand(lp.model) == pytest.approx(best, abs=1e-7)


@each_form
@pytest.mark.parametrize(
    ("spent", "most", "right"),
    [((7, None), 0, 8.5196392857), ((10, None), 0, 8.4126729643), ((2, 6), 0.5, 10.3545634661)],
)
def test_the_rover(method, spent, most, right):
    lp = rover(method=method)
    lp.model.calm = pyo.Constraint(expr=boosts(lp, spent=spent) <= most)
    exact(solution := lp.solve(), right)
    rules = solution.policy.to_frame()
    late = rules[rules.spent_below > spent[0]]
    assert most or not any(action[1] == "boost" for action in late.action)


def test_a_ban_on_rho_goes_by_the_cost_so_far():
    lp = rover()
    for (_, y, _, u), rho in lp.model.rho.items():
        if y >= 7 and lp.actions[u][1] == "boost":
            rho.fix(0)
    assert lp.solve().value == pytest.approx(8.5196392857)


@pytest.mark.parametrize("how", ["fix", "bound", "rho", "lp", "columns", "horizon", "by hand"])
def test_a_banned_action_stays_out_where_no_run_goes(how):
    mdp = rm.deployment(ROOT / "models/deployment.csv", start="dock", goal="ward")
    options = {"horizon": {"horizon": 6}, "columns": {"method": "columns"}}.get(how, {})
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.95), max_cost=16, **options)
    m = lp.model
    if how in ("fix", "bound", "rho"):
        late = [
            v for (_, y, _, u), v in m.rho.items() if y * lp.step >= 5 and "fast" in lp.actions[u]
        ]
        m.ban = pyo.Constraint(expr=sum(late) == 0) if how == "rho" else pyo.Constraint()
        for rho in late * (how != "rho"):
            rho.fix(0) if how == "fix" else rho.setub(0)
    else:
        m.ban = pyo.Constraint(expr=taking(lp, mdp, lambda u: "fast" in u, spent=(5, None)) <= 0)
    policy = (by_hand(m) and lp.policy()) if how == "by hand" else lp.solve().policy
    rules = policy.to_frame()
    assert not any("fast" in action for action in rules.action[rules.spent_below > 5])
    assert rm.evaluate(mdp, policy).mean() < 20


@each_form
def test_a_ban_by_a_binary_or_by_a_declared_bound(method):
    rows = [("start", "road", "goal", 1, 2, 0), ("start", "track", "mid", 1, 2, 0)]
    mdp = model([*rows, ("mid", "jump", "goal", 1, 1, 1), ("mid", "walk", "goal", 1, 9, 0)])
    lp = rm.OccupancyLP(mdp, RISK, method=method)
    m = lp.model
    m.ramp = pyo.Var(within=pyo.Binary)
    m.needs = pyo.Constraint(expr=lp.visits("mid", "jump") <= 5 * m.ramp)
    m.objective.expr += m.ramp
    declared = rm.solve(mdp, RISK, constraints=[rm.Mean("energy") <= 0], method=method)
    for solution in lp.solve(), declared:
        assert (solution.value, solution.policy.controller().act("mid")) == (2, "walk")


def test_a_banned_action_stays_where_no_goal_can_be_reached_without_it():
    rows = [("start", "road", "goal", 1, 2), ("start", "track", "mid", 1, 2)]
    lp = rm.OccupancyLP(
        model([*rows, ("mid", "jump", "goal", 1, 1), ("mid", "wait", "mid", 1, 1)]), RISK
    )
    lp.model.ban = pyo.Constraint(expr=lp.visits("mid", "jump") <= 0)
    assert lp.solve().policy.controller().act("mid") == "jump"


@each_form
@pytest.mark.parametrize("seed", range(3))
def test_rounded_costs_are_bracketed_under_a_window_with_no_end(method, seed):
    rows = random_rows(seed, costs=(1, 2, 5), noise=0.3)
    tree, mdp = Histories(rows, 0, goal=3), build(rows, start=0, goal=3)
    used = tree.added_up(lambda move: move.energy * (move.spent >= 2))
    most = 0.7 * tree.least(used) - 0.3 * tree.least(-used) + 0.01
    lp = rm.OccupancyLP(mdp, RISK, method=method)
    lp.model.used = pyo.Constraint(expr=lp.expected("energy", spent=(2, None)) <= most)
    solution, best = lp.solve(), tree.least_avar(tree.cost, 0.9, (used, most))
    assert solution.lower_bound - 1e-9 <= best <= solution.value + 1e-9
    assert solution.gap <= 0.01


def test_what_rounded_costs_cannot_bracket_is_refused():
    lp = rm.OccupancyLP(town(2, whole=False), RISK, method="columns")
    with pytest.raises(rm.ModelError, match="could not be proved.*rounded to steps"):
        lp.visits(1, spent=(2, 4))
    lp.model.early = pyo.Constraint(expr=lp.visits(1, spent=(None, 3)) <= 0.5)
    with pytest.raises(rm.ModelError, match="early, with its window.*could not be proved"):
        lp.solve()
    with pytest.raises(rm.ModelError, match="no last stage"):
        rm.OccupancyLP(case("retry", discount=0.5), rm.Mean()).expected(spent=(1, None))


@each_form
def test_the_stages_of_an_endless_model(method):
    """Work earns 1 and wears 1. With none allowed in the first two stages, 0.9**2 / 0.1 is left."""
    work = {"reward": [[1, 0]], "resources": {"wear": [[1, 0]]}}
    mdp = rm.MDP.from_arrays(np.ones((2, 1, 1)), **work, start=0, discount=0.9)
    lp = rm.OccupancyLP(mdp, rm.Mean(), method=method)
    lp.model.rest = pyo.Constraint(expr=lp.expected("wear", stage=(0, 2)) <= 0)
    exact(lp.solve(), -8.1)
    assert lp.expected(stage=3)() == pytest.approx(-(0.9**3))
    with pytest.raises(rm.ModelError, match="window must end"):
        lp.expected("wear", stage=(2, None))


def test_visits_after_a_timeout_count():
    lp = rm.OccupancyLP(case("retry"), RISK, horizon=3)
    lp.model.few = pyo.Constraint(expr=lp.visits("start") <= 1.8)  # 1.75 in time, and 2 in all
    with pytest.raises(rm.ModelError, match="few: it gives 2 against 1.8.*horizon"):
        lp.solve()


def test_a_lower_bound_that_is_best_met_in_circles():
    rows = [("start", "wait", "start", 1, 0), ("start", "go", "mid", 1, 2)]
    lp = rm.OccupancyLP(
        model([*rows, ("mid", "wait", "mid", 1, 0), ("mid", "go", "goal", 1, 1)]), RISK
    )
    lp.model.idle = pyo.Constraint(expr=lp.visits("mid", "wait", spent=(2, 3)) >= 3)
    solution = lp.solve()
    assert (solution.value, solution.constraints.achieved[0]) == pytest.approx((3, 3))


@pytest.mark.parametrize(
    ("window", "words"),
    [
        ({"stage": -1}, "at least 0"),
        ({"stage": 1.5}, "whole number"),
        ({"stage": (1, 2, 3)}, "one stage or a pair"),
        ({"stage": (2, 2)}, "is empty"),
        ({"stage": 3}, "stages are 0 to 2"),
        ({"spent": 7}, r"a pair.*\(7, None\)"),
        ({"spent": (3, 1)}, "is empty"),
        ({"spent": ("1", None)}, "finite number"),
    ],
    ids=str,
)
def test_a_window_that_is_not_valid(window, words):
    with pytest.raises(rm.ModelError, match=words):
        rm.OccupancyLP(case("retry", stages=3), RISK).visits("start", **window)
