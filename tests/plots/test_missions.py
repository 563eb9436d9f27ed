"""A mission's legs, stops and zones."""

import numpy as np
import pytest

import riskmdp as rm
from tests.support import town

from .support import arrows, legend, rows

JOB = rm.Mission("G !pit & F (far & F home)", pit=(1, 1), far=(0, 3), home=(1, 0))


@pytest.fixture(scope="module")
def grid():
    mdp = rm.grid_world(["S...", "...."], slip=0, goal=JOB)
    return mdp, rm.solve(mdp, rm.Mean())


def test_the_legs_come_in_their_order(grid):
    ax = rm.plots.routes(*grid)
    assert legend(ax)[2:] == ["leg 1, to far", "leg 2, to home", "start", "keep out", "stop"]
    out, back = ({tuple(link.ravel()) for link in leg.get_segments()} for leg in ax.collections)
    assert out == {(x, 0, x + 1, 0) for x in range(3)}
    assert back == {(x + 1, 0, x, 0) for x in range(3)} | {(0, 0, 0, 1)}
    assert {label.get_text(): tuple(label.xy) for label in ax.texts} == {
        "far": (3, 0),
        "home": (0, 1),
    }
    assert tuple(ax.images[1].get_extent()) == (0.5, 1.5, 0.5, 1.5)
    assert ax.axis() == (-0.5, 3.5, 1.5, -0.5)


def test_a_long_mission_on_a_graph():
    formula = "".join(f"F ({'ab'[i % 2]} & " for i in range(12)) + "true" + ")" * 12
    mdp = town(2).replace(goal=rm.Mission(f"G !z & {formula}", a=1, b=0, z=2))
    names = legend(rm.plots.routes(mdp, rm.solve(mdp, rm.Mean())))
    assert names[2:4] + names[11:14] == [
        "leg 1, to a",
        "leg 2, to b",
        "leg 10 and later",
        "start",
        "keep out",
    ]


def test_arrows_and_rules_at_a_progress(grid):
    mdp, solution = grid
    first, later = (rm.plots.arrows(mdp, solution, progress=p) for p in (None, "home to go"))
    assert first.get_title() == "far to go; with 0 spent"
    assert np.sign([arrows(first)[0, 1], arrows(later)[0, 1]]).tolist() == [[0, 1], [0, -1]]
    assert "0, 3 (home to go)" in rows(rm.plots.policy(solution))
    assert rows(rm.plots.policy(solution, progress="far to go", states=[(0, 1)])) == ["0, 1"]
    with pytest.raises(rm.ModelError, match="Did you mean 'far to go'"):
        rm.plots.arrows(mdp, solution, progress="for to go")
    with pytest.raises(rm.ModelError, match="has none"):
        rm.plots.policy(rm.solve(town(2), rm.Mean()), progress="far to go")


def test_a_team_of_tours():
    tours = {k: town().replace(goal=rm.Mission.tour([k], then=0)) for k in (2, 6)}
    team = rm.Team({k: rm.OccupancyLP(mdp, rm.Mean()) for k, mdp in tours.items()})
    ax = rm.plots.team(team.solve())
    assert legend(ax) == ["2", "6", "start", "goal"]
    assert [len(lanes.get_segments()) for lanes in ax.collections] == [4, 4]
