"""Models and checks that the tests of the methods share."""

import pandas as pd
import pytest

import riskmdp as rm

RISK = rm.AVaR(0.9)


each_method = pytest.mark.parametrize("method", ["lp", "columns"])


COLUMNS = ["state", "action", "next_state", "probability", "cost", "fuel", "wear"]


def with_fuel(rows, start=0):
    """A model whose rows may end in two resources, fuel and wear."""
    return rm.MDP.from_frame(
        pd.DataFrame(rows, columns=COLUMNS[: len(rows[0])]), start=start, goal="goal"
    )


def crashing(penalty, chance=1e-3):
    """A dash takes 1 and arrives every other time, unless it crashes. A walk takes 4, and fuel."""
    dash = [(0, "dash", to, (1 - chance) / 2, 1, 0) for to in (0, "goal")]
    return with_fuel([*dash, (0, "dash", "goal", chance, penalty, 0), (0, "walk", "goal", 1, 4, 1)])


def right(solution, want):
    assert solution.lower_bound <= want + 1e-7 * max(1, want), "a false bound"
    assert solution.value == pytest.approx(want, rel=1e-7, abs=1e-9)
