"""Models and solvers that many tests share."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskmdp as rm

ROOT = Path(__file__).parent.parent
COLUMNS = ["state", "action", "next_state", "probability", "cost", "energy"]


SOLVERS = ["highs", "glpk", "cbc"]
each_solver = pytest.mark.parametrize("solver", SOLVERS)


def case(name, **ending):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rm.RiskMDPWarning)  # dead_end has a state with no rows
        return rm.read_table(
            ROOT / "tests/cases" / f"{name}.csv", start="start", goal="goal", **ending
        )


def model(rows, start="start", goal="goal"):
    frame = pd.DataFrame(rows, columns=COLUMNS[: len(rows[0])])
    return rm.MDP.from_frame(frame, start=start, goal=goal)


def town(size=3, seed=0, whole=True):
    """A square street map with two-way streets, to be crossed from corner to corner."""
    random = np.random.default_rng(seed)
    streets = [(x, x + 1) for x in range(size * size) if (x + 1) % size]
    streets += [(x, x + size) for x in range(size * size - size)]
    times = random.integers(1, 4, len(streets)) if whole else random.uniform(1, 3, len(streets))
    edges = [e for (a, b), t in zip(streets, times, strict=True) for e in ((a, b, t), (b, a, t))]
    frame = pd.DataFrame(edges, columns=["source", "target", "time"])
    return rm.deployment(frame, start=0, goal=size * size - 1)


def random_model(seed, states=3, cyclic=False, whole=True):
    """Two goals, a start distribution, zero costs and costs by outcome; if cyclic, free loops too.

    Probabilities in eighths make exact ties common.
    """
    random, rows = np.random.default_rng(seed), []
    for x in range(states):
        for action in range(3 if cyclic else 2):
            cuts = np.sort(random.choice(np.arange(1, 8), random.integers(0, 2 + cyclic), False))
            for i, eighths in enumerate(np.diff([0, *cuts, 8])):
                onward = not cyclic or (action == 0 and i == 0)
                target = random.integers(x + 1 if onward else 0, states + (2 if x else 0))
                cost = random.choice([0, 0, 1, 2, 3, 7]) * (
                    1 if whole else random.uniform(0.8, 1.2)
                )
                rows.append((x, action, int(target), eighths / 8, cost, random.integers(0, 4)))
    start = {0: 0.75, 1: 0.25} if seed % 3 == 0 else 0
    return model(rows, start, [x for x in (states, states + 1) if any(r[2] == x for r in rows)])
