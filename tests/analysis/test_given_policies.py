"""The policies that users bring, the steps of their runs, and a distribution's repr."""

import numpy as np
import pandas as pd
import pytest

import riskmdp as rm
from tests.histories import build, random_rows
from tests.plots.support import arrows, legend
from tests.support import ROOT, town

GRID = rm.grid_world(["S..", ".HG"], slip=0.2)
MOVES = {(0, 0): "right", (0, 1): "right", (0, 2): "down", (1, 0): "up", (1, 1): "right"}
POSITIONS = np.array([GRID.actions.index(MOVES.get(x, "up")) for x in GRID.states])
CHANCES = (0.7 * np.eye(4)[POSITIONS] + 0.075).astype(np.float32)
SURE = {
    "function": MOVES.__getitem__,
    "series": pd.Series(MOVES),
    "labels": [MOVES.get(x) for x in GRID.states],
    "positions": np.append(POSITIONS[:-1], -1),
    "floats": POSITIONS.astype(np.float32),
    "rows": np.eye(4)[POSITIONS],
}
RANDOM = {
    "array": CHANCES,
    "lists": CHANCES.tolist(),
    "rows": dict(zip(GRID.states, CHANCES, strict=True)),
    "function": lambda x: CHANCES[GRID.states.index(x)],
    "frame": pd.DataFrame(CHANCES, pd.Index(GRID.states, tupleize_cols=False), GRID.actions),
}


def mean_cost(chances):
    """By one linear solve."""
    step, cost, number = np.zeros((6, 6)), np.zeros(6), GRID.states.index
    for state, action, target, p, paid, _ in GRID.to_frame().itertuples(index=False):
        p *= chances[number(state)][GRID.actions.index(action)]
        step[number(state), number(target)] += p
        cost[number(state)] += p * paid
    return np.linalg.solve(np.eye(6) - step, cost)[0]


@pytest.mark.parametrize(
    ("policy", "chances"),
    [(one, SURE["rows"]) for one in SURE.values()] + [(one, CHANCES) for one in RANDOM.values()],
    ids=[*SURE, *RANDOM],
)
def test_each_kind_everywhere(policy, chances):
    mean = mean_cost(chances)
    assert rm.evaluate(GRID, policy).mean() == pytest.approx(mean, rel=1e-5)
    assert rm.simulate(GRID, policy, 3000)["cost"].mean() == pytest.approx(mean, rel=0.06)
    pyplot = pytest.importorskip("matplotlib.pyplot")
    assert legend(rm.plots.routes(GRID, policy))[0] == "all 1,000 runs"
    assert set(arrows(rm.plots.arrows(GRID, policy))) == set(MOVES)
    pyplot.close("all")


def test_a_function_is_asked_once_where_its_runs_go():
    asked = []
    way = {0: 1, 1: 2, 2: 5, 5: 8}
    rm.evaluate(town(), lambda x: asked.append(x) or (way[x], "fast"))
    assert asked == [0, 1, 2, 5]


def numbered(states, actions):
    rows = [(x, u, 9, 1, 10 * x + u) for x in states for u in actions]
    return build(rows, start=states[0], goal=9)


def test_an_array_goes_by_labels_or_by_positions():
    assert rm.evaluate(numbered([11, 10], [0, 1]), [1, 0, 0]).mean() == 111
    assert rm.evaluate(numbered([2, 0], [0, 1]), 1 * (np.arange(12) == 2)).mean() == 21
    assert rm.evaluate(numbered([11, 10], [7, 5]), [5, 7, 0]).mean() == 115
    assert rm.evaluate(numbered([11, 10], [7, 5]), [0, 1, 0]).mean() == 117
    shuffled = build(
        [(1, 1, 2, 1, 1), (1, 0, 2, 1, 2), (0, 1, 2, 1, 3), (0, 0, 2, 1, 4)], start=0, goal=2
    )
    for mdp, policy, message in [
        (shuffled, [0, 0, 0], "states are numbers.*Give a dict"),
        (numbered([11, 10], [1, 0]), [0, 1, 0], "actions are numbers"),
        (GRID, [0, 1], "has 6 states, and the .* has 2"),
        (GRID, np.ones((6, 3)) / 3, "4 actions, and the .* has 3"),
        (GRID, np.ones((6, 4)), "sum to 1, not to 4.*action values"),
        (GRID, np.ones((2, 6, 4)), "an action for each state"),
        (GRID, "up", "not a str"),
        (GRID, rm.solve(GRID, rm.Mean()).policy.to_frame(), "table of rules"),
    ]:
        with pytest.raises(rm.ModelError, match=message):
            rm.evaluate(mdp, policy)


@pytest.mark.parametrize(
    "ending",
    [
        {"terminal_cost": {3: 7}},
        {"stages": 3, "discount": 0.5, "terminal_cost": {1: 8, 3: -2}},
        {"discount": 0.6},
        {"goal": rm.Mission.tour([1], then=3), "failure_cost": 20},
    ],
    ids=lambda ending: "-".join(ending),
)
def test_the_steps_of_the_runs_add_up_to_their_totals(ending):
    mdp = build(random_rows(2, cyclic=True), **{"start": 0, "goal": 3} | ending)
    best = rm.solve(mdp, rm.AVaR(0.8))
    most = (best.expected("energy") + rm.solve(mdp, rm.Mean("energy")).value) / 2 + 1e-6
    policy = rm.solve(mdp, rm.AVaR(0.8), constraints=[rm.Mean("energy") <= most], method="columns")
    totals, log = (rm.simulate(mdp, policy, 60, 3, paths=paths) for paths in (False, True))
    assert list(log) == ["run", "step", "state", "action", "next_state", "cost", *mdp.resources]
    runs = log.assign(cost=log["cost"] * ending.get("discount", 1) ** log["step"]).groupby("run")
    assert runs.size().tolist() == totals["steps"].tolist()
    assert np.allclose(runs[["cost", "energy"]].sum(), totals[["cost", "energy"]])
    assert (log["step"] == runs.cumcount()).all()
    assert (runs["next_state"].shift().fillna(0) == log["state"]).all()
    moves = ["state", "action", "next_state"]
    assert set(log[moves].itertuples(index=False)) <= set(
        mdp.to_frame()[moves].itertuples(index=False)
    )


def test_a_long_log_gives_back_its_world():
    world = rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")
    solution = rm.solve(world, rm.AVaR(0.9))
    fitted = rm.from_runs(rm.simulate(world, solution, 20_000, paths=True), goal="site")
    assert rm.evaluate(fitted, solution).avar(0.9) == pytest.approx(solution.value, rel=0.02)
    with pytest.raises(rm.TooLargeError, match="paths=True lists at most"):
        rm.simulate(world, solution, 10**8, paths=True)


def test_a_rounded_distribution_says_so():
    mdp = build([(0, "go", 1, 0.5, 1.25), (0, "go", 1, 0.5, 2.5)], start=0, goal=1)
    assert "upper" not in repr(rm.solve(mdp, rm.AVaR(0.5)).distribution)
    rounded = repr(rm.solve(mdp, rm.AVaR(0.5), step=1).distribution)
    assert "mean 1.875" in rounded and "raises the mean by 0.625" in rounded
    assert "upper bounds" in rounded
