"""Names, marks and legends that have little room."""

import io
import pickle
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import riskmdp as rm

from .support import legend, model


def depot(pitch):
    """Six rows of five shelves, this far apart, and a dock that is far from them."""
    shelves = {f"s{i}": (20 + pitch * (i % 5), pitch * (i // 5)) for i in range(30)}
    points = {"a": (0, 0), **shelves, "b": (30, 0)}
    return model([(x, "go", y, 1, 1) for x, y in pairwise([*points, "a"])]), points


def assert_names_are_clear(ax, points):
    ax.figure.canvas.draw()
    boxes = [one.get_window_extent() for one in ax.texts if one.get_visible()]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    nodes, radius = ax.transData.transform(list(points.values())), 4 * ax.figure.dpi / 72
    for box in boxes:
        assert np.linalg.norm(np.clip(nodes, box.min, box.max) - nodes, axis=1).min() >= radius
    return len(boxes)


@pytest.mark.parametrize("plot", [rm.plots.routes, rm.plots.arrows])
@pytest.mark.parametrize("pitch", [2, 1, 0.1])
def test_no_name_covers_a_node_or_another_name(plot, pitch):
    mdp, points = depot(pitch)
    ax = plot(mdp, rm.solve(mdp, rm.Mean()), positions=points)
    assert assert_names_are_clear(ax, points) >= (32 if pitch == 2 else 15)


def test_the_names_follow_a_change_of_size():
    mdp, points = depot(2)
    mdp = mdp.replace(goal=rm.Mission.tour(visit={"pick": "s12"}, then="b"))
    ax = rm.plots.routes(mdp, rm.solve(mdp, rm.Mean()), positions=points)
    ax.figure.set_size_inches(4, 2.5)
    assert assert_names_are_clear(ax, points) > 20
    ax.figure.savefig(io.BytesIO(), format="svg")
    (ax,) = pickle.loads(pickle.dumps(ax.figure)).axes
    ax.figure.set_size_inches(10, 7)
    assert assert_names_are_clear(ax, points) == 33


def test_a_teams_loads_cover_no_node():
    mdp, points = depot(2)
    team = rm.Team({name: rm.OccupancyLP(mdp, rm.Mean()) for name in "xy"})
    assert assert_names_are_clear(rm.plots.team(team.solve(), positions=points), points) > 32


def test_a_flat_map_names_its_stops():
    mdp = rm.grid_world(["S" + "." * 59], goal=rm.Mission.tour(visit={"pick": (0, 30)}))
    ax = rm.plots.arrows(mdp, rm.solve(mdp, rm.Mean()))
    ax.figure.canvas.draw()
    assert [one.get_text() for one in ax.texts if one.get_visible()] == ["pick"]


@pytest.mark.parametrize("width", [8, 60, 300])
@pytest.mark.parametrize("is_grid", [True, False])
def test_marks_of_failure_do_not_overlap(width, is_grid):
    mdp = rm.grid_world(["S" + "." * (width - 2) + "G", "." * width], failure_cost=1000)
    mdp = mdp.replace(without=[((1, i), move) for i in range(width) for move in mdp.actions])
    positions = None if is_grid else {state: state[::-1] for state in mdp.states}
    ax = rm.plots.arrows(mdp, rm.solve(mdp, rm.Mean()), positions=positions)
    ax.figure.canvas.draw()
    (marks,) = (line for line in ax.lines if line.get_marker() == "X")
    points = ax.transData.transform(marks.get_xydata()) * 72 / ax.figure.dpi
    assert pdist(points).min() >= 0.95 * marks.get_markersize()
    assert len(points) >= min(width - 1, 50)
    assert legend(ax)[-1] == "failure"


@pytest.mark.parametrize(("width", "stops"), [(11, 1), (12, 1), (14, 1), (10, 9), (80, 3), (80, 9)])
def test_the_legend_stays_on_the_figure(width, stops):
    regions = {f"a_rather_long_name_{i}": (1, i + 1) for i in range(stops)}
    formula = " & ".join(f"F ({name}" for name in regions) + ")" * stops
    job = rm.Mission(f"G !pit & {formula}", pit=(3, 3), **regions)
    mdp = rm.grid_world(
        ["S" + "." * (width - 1), *["." * width] * 9], goal=job, slip=0, failure_cost=99
    )
    ax = rm.plots.routes(
        mdp.replace(without=[((5, 5), u) for u in mdp.actions]), rm.solve(mdp, rm.Mean())
    )
    ax.figure.canvas.draw()
    drawn, figure = ax.get_tightbbox(), ax.figure.bbox
    assert "failure" in legend(ax)
    assert (drawn.min >= figure.min).all()
    assert (drawn.max <= figure.max).all()
