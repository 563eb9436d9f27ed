"""Gymnasium's grids are drawn as grids."""

from types import SimpleNamespace

import numpy as np
import pytest

import riskmdp as rm

from .support import arrows, legend

gym = pytest.importorskip("gymnasium")

CLIFF = next(name for name in gym.registry if name.startswith("CliffWalking-"))
UP, DOWN, LEFT, RIGHT = (-1, 0), (1, 0), (0, -1), (0, 1)


def marked(ax, marker):
    return [(y, x) for one in ax.lines if one.get_marker() == marker for x, y in one.get_xydata()]


@pytest.mark.parametrize("is_slippery", [False, True])
@pytest.mark.parametrize(
    ("name", "width", "ways", "count"),
    [
        ("FrozenLake-v1", 4, [LEFT, DOWN, RIGHT, UP], 11),
        ("FrozenLake8x8-v1", 8, [LEFT, DOWN, RIGHT, UP], 53),
        (CLIFF, 12, [UP, RIGHT, DOWN, LEFT], 37),
    ],
)
def test_arrows_point_where_the_action_aims(name, width, ways, count, is_slippery):
    if name == "CliffWalking-v0" and is_slippery:
        pytest.skip("this Gymnasium may have no slippery cliff")
    env = gym.make(name, is_slippery=is_slippery) if is_slippery or name != CLIFF else name
    mdp = rm.from_gymnasium(env, discount=0.95)
    solution = rm.solve(mdp, rm.Mean())
    ax = rm.plots.arrows(mdp, solution)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.yaxis_inverted()) == ("column", "row", True)
    assert len(arrows(ax)) == count
    for (row, column), move in arrows(ax).items():
        action = solution.policy.controller().act(int(row * width + column))
        assert tuple(np.sign(move)) == ways[action]


def test_a_hole_is_painted_and_is_not_drawn_as_a_goal():
    env = gym.make("FrozenLake-v1", desc=["SFH", "FFG"])
    mdp = rm.from_gymnasium(env, discount=0.9)
    ax = rm.plots.routes(mdp, rm.solve(mdp, rm.Mean()))
    assert legend(ax)[2:] == ["hole", "start", "goal"]
    assert np.argwhere(ax.images[0].get_array()).tolist() == [[0, 2]]
    assert marked(ax, "*") == [(1, 2)]
    mdp = rm.from_gymnasium(env, cost=lambda _: 1, goal=5, failure_cost=9)
    assert marked(rm.plots.routes(mdp, rm.solve(mdp, rm.Mean())), "X") == [(0, 2)]


def test_a_terminated_copy_lies_in_its_cell_after_replace():
    mdp = rm.from_gymnasium(CLIFF).replace(start=47)
    assert ("terminated", 47) in mdp.states
    ax = rm.plots.routes(mdp, rm.solve(mdp, rm.Mean()))
    assert legend(ax)[2:] == ["cliff", "start", "goal"]
    assert marked(ax, "s") == marked(ax, "*") == [(3, 11)]
    with pytest.raises(rm.ModelError, match="from read_map"):
        rm.state_at(mdp, (0, 0))


@pytest.mark.parametrize("shape", [(2, 2), (1, 6), "wide", (6,)])
def test_a_shape_that_does_not_fit_the_observations_is_no_grid(shape):
    table = {x: {0: [(1.0, (x + 2) % 6, -1, x == 2)]} for x in range(6)}
    mdp = rm.from_gymnasium(SimpleNamespace(P=table, shape=shape), start=0)
    assert not rm.plots.routes(mdp, rm.solve(mdp, rm.Mean())).images


@pytest.mark.parametrize(
    ("other", "is_grid"), [(["SFH", "FFG"], True), (["SF", "FH", "FG"], False)]
)
def test_a_team_is_drawn_on_a_grid_if_it_shares_one(other, is_grid):
    robots = {}
    for name, desc in ("a", ["SFH", "FFG"]), ("b", other):
        env = gym.make("FrozenLake-v1", desc=desc, is_slippery=False)
        robots[name] = rm.OccupancyLP(rm.from_gymnasium(env, cost=lambda _: 1, goal=5), rm.Mean())
    assert bool(rm.plots.team(rm.Team(robots).solve()).images) == is_grid
