"""Policies on floor plans and on road maps."""

import math
import shutil
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskmdp as rm
from riskmdp.policies.policy import table_of
from tests.support import ROOT

from .support import arrows, legend

POINTS = {"a": (8.0, 60.0), "fork": (8.1, 60.0), "sure": (8.2, 60.1), "b": (8.3, 60.0)}


def roads(points=POINTS):
    """Who is early at the fork takes the sure way, and who is late must gamble on the short one."""
    graph = pytest.importorskip("networkx").DiGraph()
    stats = pytest.importorskip("scipy.stats")
    graph.add_nodes_from((node, {"lon": x, "lat": y}) for node, (x, y) in points.items())
    for source, target, times in (
        ("a", "fork", [1, 5]),
        ("fork", "sure", [3]),
        ("sure", "b", [4]),
        ("fork", "b", [2, 20]),
    ):
        law = stats.rv_discrete(values=(times, [1 / len(times)] * len(times)))
        graph.add_edge(source, target, time=law)
    return rm.road_network(graph, start="a", goal="b")


@pytest.fixture(params=[0, 0.5])
def floor(request, tmp_path):
    pytest.importorskip("yaml")
    shutil.copy(ROOT / "models/office.png", tmp_path)
    text = (ROOT / "models/office.yaml").read_text()
    (tmp_path / "a.yaml").write_text(text.replace("-0.25, -0.25, 0", f"3, -2, {request.param}"))
    start, goal = (z * np.exp(1j * request.param) + 3 - 2j for z in (1.2 + 1.2j, 11.2 + 2.2j))
    ends = {"start": (start.real, start.imag), "goal": (goal.real, goal.imag)}
    with pytest.warns(rm.RiskMDPWarning, match="yaw") if request.param else nullcontext():
        return rm.read_map(tmp_path / "a.yaml", **ends, cell=0.5, slip=0)


def test_arrows_lead_from_cell_to_cell_in_metres(floor):
    solution = rm.solve(floor, rm.Mean())
    ax, moves = rm.plots.arrows(floor, solution), floor.to_frame().set_index(["state", "action"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (m)", "y (m)")
    assert len(arrows(ax)) == len(floor.states) - len(floor.dead_ends) - 1
    after, robot = dict(moves.next_state), solution.policy.controller()
    for (y, x), (v, u) in arrows(ax).items():
        assert after[(x, y), robot.act((x, y))] == pytest.approx((x + u / 0.62, y + v / 0.62))


def test_the_free_cells_are_white_where_the_states_lie(floor):
    ax = rm.plots.routes(floor, rm.solve(floor, rm.Mean()))
    assert legend(ax)[2:] == ["too near", "unknown", "wall", "start", "goal"]
    for artist in (*ax.lines, *ax.collections):
        artist.set_visible(False)
    ax.figure.canvas.draw()
    picture = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    x, y = ax.transData.transform(floor.states).astype(int).T
    assert (picture[y, x] == 255).all()
    # The plot's frame hugs the outer wall, so a white picture would not pass.
    assert (picture[y.min() : y.max(), x.min() : x.max(), 0] < 100).any()


def test_a_fork_is_drawn_at_its_coordinates_with_its_rule():
    mdp = roads()
    solution = rm.solve(mdp, rm.Exceeds(9))
    ax = rm.plots.routes(mdp, solution, unit="min")
    assert legend(ax)[-1] == "at fork:\n  below 3 min, to sure\n  from 3 min, to b"
    (fork,) = (line for line in ax.lines if line.get_marker() == "D")
    assert fork.get_xydata().tolist() == [list(POINTS["fork"])]
    assert (ax.get_xlabel(), ax.get_aspect()) == ("longitude", pytest.approx(2, 0.01))
    for spent, heading in ((1, math.pi / 4), (5, 0)):
        v, u = arrows(rm.plots.arrows(mdp, solution, spent=spent))[POINTS["fork"][::-1]]
        assert math.atan2(v, u) == pytest.approx(heading)


def test_a_node_without_coordinates_is_named():
    mdp = roads({node: POINTS[node] for node in ("a", "fork", "b")})
    with pytest.warns(rm.RiskMDPWarning, match="'sure' have no coordinates"):
        rm.plots.routes(mdp, rm.solve(mdp, rm.Exceeds(9)))


def test_a_deployment_has_forks_too(hospital, averse, neutral):
    assert "at lobby:\n  below 5, to ramp\n  from 5, to lift" in legend(
        rm.plots.routes(hospital, averse)
    )
    assert [averse.policy.controller().act("lobby", t)[0] for t in (4, 5)] == ["ramp", "lift"]
    assert legend(rm.plots.routes(hospital, neutral))[2:] == ["start", "goal"]


def test_a_mixture_of_plans_shows_the_rule_of_the_likeliest():
    mdp = roads()
    turning, direct = (table_of(rm.solve(mdp, aim).policy) for aim in (rm.Exceeds(9), rm.Mean()))

    def words(share):
        plans = [(share, turning.plans[0][1]), (1 - share, direct.plans[0][1])]
        return legend(rm.plots.routes(mdp, rm.Policy(replace(turning, plans=plans))))[4:]

    assert words(0.7) == [
        "fork, by cost so far;\nin 70% of the runs:",
        "at fork:\n  below 3, to sure\n  from 3, to b",
    ]
    assert words(0.3) == ["fork"]


@pytest.mark.parametrize("ending", [{}, {"stages": 2, "terminal_cost": {"ditch": 50}}])
def test_the_worst_runs(ending):
    rows = [("a", "go", "b", 0.8, 5), ("a", "go", "lane", 0.2, 1), ("lane", "on", "b", 0.5, 1)]
    rows += [("lane", "on", "ditch", 0.5, 1), ("ditch", "on", "b", 1, 50)]
    frame = pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "cost"])
    mdp = rm.MDP.from_frame(frame, start="a", goal="b", **ending)
    places = {"a": (0, 0), "lane": (1, 1), "ditch": (2, 1), "b": (3, 0)}
    ax = rm.plots.routes(mdp, rm.solve(mdp, rm.Mean()), worst=0.05, positions=places)
    drawn = {tuple(link[:, 0]) for link in ax.collections[0].get_segments()}
    assert drawn == {(0, 1), (1, 2)} | (set() if ending else {(2, 3)})
    assert legend(ax)[0] == "the worst 200\nof 4,000 runs"
    with pytest.raises(rm.ModelError, match="such as 0.05"):
        rm.plots.routes(mdp, {}, worst=5)
