"""Which rows a plot of a large policy shows, and in which colours."""

import pickle
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

import riskmdp as rm
from riskmdp.analysis.binding import as_table
from riskmdp.model.mdp import model_of
from riskmdp.plots.visits import visits

from .support import model, rows


def gamble(state, target):
    """Who is early takes the sure way, and who is late must gamble."""
    risky = [(state, "risky", target, 0.5, cost) for cost in (1, 30)]
    return [(state, "sure", target, 1, 6), *risky]


def town(chain=3):
    """Runs go from "a" along a chain to a fork. The 60 lanes have forks too, but no run enters."""
    way = [f"road {i}" for i in range(chain)] + ["fork"]
    moves = [("a", "go", way[0], 0.5, cost) for cost in (1, 5)]
    moves += [(x, "go", y, 1, 0) for x, y in pairwise(way)]
    for i in range(60):
        moves += [("a", f"to {i}", f"lane {i}", 1, 50), *gamble(f"lane {i}", "b")]
    return model(moves + gamble("fork", "b"))


def dark(ax):
    return {one.get_text() for one in ax.get_yticklabels() if one.get_color() != "0.55"}


def test_a_solution_shows_the_states_that_runs_visit():
    solution = rm.solve(town(), rm.Exceeds(9))
    visited = {"a", "road 0", "road 1", "road 2", "fork"}
    for result in solution, pickle.loads(pickle.dumps(solution)):
        ax = rm.plots.policy(result)
        assert (len(rows(ax)), dark(ax)) == (20, visited)
    bare = rm.plots.policy(solution.policy)
    assert len(dark(bare)) == 20
    assert not {"road 0", "road 1", "road 2"} <= dark(bare)


def test_among_the_visited_states_those_with_several_bands_come_first():
    shown = rows(rm.plots.policy(rm.solve(town(chain=70), rm.Exceeds(9))))
    assert "fork" in shown
    assert not any(name.startswith("lane") for name in shown)


def test_the_visits_are_those_at_the_progress():
    job = rm.Mission.tour(visit={"far": (0, 4)}, then={"home": (4, 4)})
    solution = rm.solve(
        rm.grid_world(["S" + "." * 9, *["." * 10] * 9], goal=job, slip=0), rm.Mean()
    )
    out, back = {f"0, {i}" for i in range(4)}, {f"{i}, 4" for i in range(4)}
    assert dark(rm.plots.policy(solution, progress="far to go")) == out
    assert dark(rm.plots.policy(solution, progress="home to go")) == back
    assert dark(rm.plots.policy(solution)) == {f"{x} (far to go)" for x in out} | {
        f"{x} (home to go)" for x in back
    }


@pytest.mark.parametrize("ending", [{}, {"stages": 6}, {"discount": 0.5}])
def test_the_visits_to_a_state_are_the_chance_of_passing_it(ending):
    moves = [("a", "go", "fork", 0.25, 1), ("a", "go", "fork", 0.75, 5)]
    moves += [("fork", "sure", "calm", 1, 6), ("calm", "go", "b", 1, 0)]
    moves += [("fork", "risky", "b", 0.5, cost) for cost in (1, 30)]
    frame = pd.DataFrame(moves, columns=["state", "action", "next_state", "probability", "cost"])
    mdp = rm.MDP.from_frame(frame, start="a", goal="b", **ending)
    seen = visits(rm.solve(mdp, rm.Exceeds(7.5))).groupby("state")["visits"].sum()
    assert list(seen[["a", "fork", "calm"]]) == pytest.approx([1, 1, 0.25])


def test_the_visits_are_those_at_the_stage():
    solution = rm.solve(
        rm.MDP.from_frame(town().to_frame(), start="a", goal="b", stages=6), rm.Exceeds(9)
    )
    assert dark(rm.plots.policy(solution, stage=2)) == {"road 1 (stage 2)"}


def test_an_endless_model_is_not_unrolled_for_the_plot():
    solution = rm.solve(rm.grid_world(["S" + "." * 30 + "G"], discount=0.999), rm.Mean())
    assert rows(rm.plots.policy(solution)) == rows(rm.plots.policy(solution.policy))


def colours(ax):
    bands = ax.collections[0]
    row = [round(band.vertices[:4, 1].mean()) for band in bands.get_paths()]
    return pd.DataFrame({"row": row, "colour": list(map(tuple, bands.get_facecolors()))})


def mixed(actions):
    """A policy that draws evenly among the actions of each state."""
    mdp = model([(x, u, "b", 1, 1) for x, own in actions.items() for u in own])
    policy = {x: dict.fromkeys(own, 1 / len(own)) for x, own in actions.items()}
    return rm.Policy(as_table(model_of(mdp), policy))


def test_sixteen_actions_look_different():
    fills = colours(rm.plots.policy(mixed({x: [x + "1", x + "2"] for x in "acdefghi"})))["colour"]
    assert len(fills) == 16
    assert min(np.abs(np.subtract(*pair)).max() for pair in combinations(fills, 2)) > 0.1


def test_more_actions_share_no_colour_within_a_row():
    actions = {x: [f"{x}{i}" for i in range(4)] for x in "acde"}
    actions["f"] = ["a0", "a1", "new", "newer"]
    assert not colours(rm.plots.policy(mixed(actions))).duplicated().any()
