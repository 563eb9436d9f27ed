"""Models from successor functions."""

import itertools

import numpy as np
import pytest

import riskmdp as rm
from tests.readers.support import outcomes


def test_each_state_is_expanded_once_and_no_goal_is():
    calls = []

    def climb(x):
        calls.append(x)
        yield "step", np.int64(x + 1), 0.75, 1, {"energy": 2}
        yield "step", x, 0.25, 3
        yield "step", -5, 0, 1

    mdp = rm.MDP.from_function(climb, start=0, goal=lambda x: x >= 2)
    assert calls == [0, 1] and repr(mdp.states) == "(0, 1, 2)"
    rows = [[(x, "step", x + 1, 0.75, 1, 2), (x, "step", x, 0.25, 3, 0)] for x in (0, 1)]
    assert outcomes(mdp) == outcomes(rows[0] + rows[1])


def test_a_state_with_no_outcomes_is_a_dead_end():
    table = {"a": [("safe", "z", 1, 5), ("bold", "pit", 1, 1)], "pit": []}
    mdp = rm.MDP.from_function(table.get, start={"a": 0.5, "z": 0.5}, goal=["z", "unreached"])
    assert (mdp.dead_ends, mdp.goals, mdp.start) == (("pit",), ("z",), {"a": 0.5, "z": 0.5})


def test_the_search_stops_at_its_limit():
    def count(x):
        return [("go", x + 1, 1, 1)]

    assert len(rm.MDP.from_function(count, start=1, goal=50, max_states=50).states) == 50
    with pytest.raises(rm.TooLargeError, match="max_states=50"):
        rm.MDP.from_function(count, start=1, goal=51, max_states=50)


def test_an_endless_generator_is_stopped(monkeypatch):
    monkeypatch.setattr("riskmdp.readers.functions._MAX_OUTCOMES", 100)
    with pytest.raises(rm.TooLargeError, match="more than 100 outcomes"):
        rm.MDP.from_function(lambda _: itertools.repeat(("go", 1, 0.5, 1)), start=0, goal=1)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, r"successors\('a'\) returned None"),
        ([("go", "goal", 1)], r"successors\('a'\) gave \('go', 'goal', 1\)"),
        ([("go", 1, "goal", 1)], "An outcome is"),
        ([("go", "goal", 1, 1, 2)], "An outcome is"),
        ([("go", {}, 1, 1)], "not hashable"),
        ([("go", "goal", 0.5, 1)], "State 'a', action 'go': probabilities sum to 0.5"),
        ([("go", "gaol", 1, 1)], "No goal is among.*Did you mean 'gaol'"),
    ],
)
def test_mistakes(result, message):
    with pytest.raises(rm.ModelError, match=message):
        rm.MDP.from_function(lambda _: result, start="a", goal="goal")


def test_the_users_own_error_is_not_hidden():
    def broken(_):
        yield int("oops")

    with pytest.raises(ValueError, match="invalid literal"):
        rm.MDP.from_function(broken, start=0, goal=1)
