"""Policies as bands, routes and arrows."""

import numpy as np
import pytest

import riskmdp as rm
from riskmdp.analysis.binding import as_table
from riskmdp.model.mdp import model_of

from .support import arrows, legend, model, rows


def test_each_rule_is_a_band(averse):
    ax = rm.plots.policy(averse, states=["lobby"], unit="min")
    rules = averse.policy.to_frame().query("state == 'lobby'")
    assert (rows(ax), ax.get_xlabel()) == (["lobby"], "cost so far (min)")
    assert [band.get_extents().x0 for band in ax.collections[0].get_paths()] == list(
        rules.spent_from
    )
    assert len(ax.texts) == len(rules) > 1
    with pytest.raises(rm.ModelError, match="Did you mean 'lobby'"):
        rm.plots.policy(averse, states=["loby"])


def test_a_narrow_band_gets_a_letter(averse):
    ax = rm.plots.policy(averse, states=["gallery"])
    assert legend(ax) == ["A: ward, fast", "B: ward, careful"]
    assert [label.get_text() for label in ax.texts][:3] == ["ward, careful", "A", "B"]


def test_a_random_choice_splits_its_row():
    mdp = model([("a", "$x^$", "b", 1, 1), ("a", "_y", "b", 1, 1)])
    ax = rm.plots.policy(rm.Policy(as_table(model_of(mdp), {"a": {"$x^$": 0.25, "_y": 0.75}})))
    thin, thick = (band.get_extents() for band in ax.collections[0].get_paths())
    assert (3 * thin.height, thin.y1) == pytest.approx((thick.height, thick.y0))


def test_a_policy_with_stages_has_a_row_for_each(hospital):
    staged = rm.solve(hospital, rm.AVaR(0.95), horizon=5)
    assert "lobby (stage 1)" in rows(rm.plots.policy(staged, states=["lobby"], column="cost"))
    assert rm.plots.routes(hospital, staged).collections


def test_routes_are_as_wide_as_they_are_used(hospital, averse, neutral):
    places = {state: (i, i % 2) for i, state in enumerate(hospital.states)}
    names = {i: state for state, (i, _) in places.items()}

    def widths(solution):
        (used,) = rm.plots.routes(hospital, solution, positions=places).collections
        edges = [tuple(names[x] for x in edge[:, 0]) for edge in used.get_segments()]
        return dict(zip(edges, used.get_linewidths(), strict=True))

    assert set(widths(neutral)) == {
        ("dock", "lobby"),
        ("lobby", "lift"),
        ("lift", "landing"),
        ("landing", "ward"),
    }
    width = widths(averse)
    assert width["dock", "lobby"] > width["lobby", "ramp"] > 5 * width["lobby", "lift"]
    with pytest.raises(rm.ModelError, match="no such pair for 'lobby'"):
        rm.plots.routes(hospital, averse, positions={"dock": (0, 0)})


def test_the_layout_parts_states_that_the_graph_cannot_tell_apart():
    moves = [("a", x) for x in "pqrs"] + [(x, "b") for x in "pqrs"] + [("island", "island")]
    mdp = model([(x, y, y, 1, 1) for x, y in moves])
    ax = rm.plots.routes(mdp, rm.solve(mdp, rm.Mean()))
    points = np.array([label.xy for label in ax.texts if label.get_text() != "island"])
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    assert apart[np.triu_indices(6, 1)].min() > 0.3


def test_arrows_point_the_way_of_the_controller():
    mdp = rm.grid_world("....\n.#..\nSHHG", slip=0.2)
    solution = rm.solve(mdp, rm.AVaR(0.9))
    moves = {(-1, 0): "up", (1, 0): "down", (0, -1): "left", (0, 1): "right"}
    for spent in (0, 30):
        ax = rm.plots.arrows(mdp, solution, spent=spent)
        assert len(arrows(ax)) == 10
        for cell, move in arrows(ax).items():
            assert moves[tuple(np.sign(move))] == solution.policy.controller().act(cell, spent)
    assert legend(ax) == ["hazard", "wall", "start", "goal"]
    assert legend(rm.plots.routes(mdp, solution))[2:] == legend(ax)


def test_a_large_map_is_thinned(averse):
    mdp = rm.grid_world(["S" + "." * 89, *["." * 90] * 28, "." * 89 + "G"])
    solution = rm.solve(mdp, rm.Mean())
    assert len(arrows(rm.plots.arrows(mdp, solution))) == 22 * 7
    assert len(rows(rm.plots.policy(solution))) == 20
    with pytest.raises(rm.ModelError, match="not one for this map"):
        rm.plots.arrows(mdp, averse)


def test_a_band_with_no_room_for_a_letter_is_known_by_its_colour():
    mdp = model([("a", "usual", "b", 1, 1), ("a", "rare", "b", 1, 1)])
    ax = rm.plots.policy(rm.Policy(as_table(model_of(mdp), {"a": {"usual": 0.999, "rare": 0.001}})))
    assert legend(ax) == ["rare"]
    bands = ax.collections[0]
    thin = min(range(2), key=lambda i: bands.get_paths()[i].get_extents().height)
    colours = pytest.importorskip("matplotlib.colors")
    swatch = ax.get_legend().legend_handles[0].get_markerfacecolor()
    assert colours.same_color(swatch, bands.get_facecolors()[thin])
