"""Models from arrays in the layout of pymdptoolbox."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import riskmdp as rm
from tests.readers.support import outcomes

RANDOM = np.random.default_rng(0)
P = RANDOM.dirichlet(np.ones(4), (3, 4))
P[1, 2] = 0
P[2, 0] = [0, 0.5, 0, 0.5]
FULL = RANDOM.uniform(0, 9, (3, 4, 4))


def load(transitions=P, **options):
    return rm.MDP.from_arrays(transitions, **{"start": 0, "goal": 3, **options})


def objects(matrices):
    return np.fromiter(map(sparse.csr_matrix, matrices), object)


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, objects, lambda p: [sparse.coo_array(m) for m in p]]
)
@pytest.mark.parametrize(
    ("cost", "lookup"),
    [
        (2, lambda a, s, t: 2),
        (FULL[0, 0], lambda a, s, t: FULL[0, 0, s]),
        (FULL[0, :, :3], lambda a, s, t: FULL[0, s, a]),
        (sparse.csr_matrix(FULL[0, :, :3]), lambda a, s, t: FULL[0, s, a]),
        (FULL, lambda a, s, t: FULL[a, s, t]),
        (objects(FULL), lambda a, s, t: FULL[a, s, t]),
    ],
)
def test_every_layout(form, cost, lookup):
    entries = [(a, s, t) for a, s, t in np.argwhere(P).tolist() if s != 3]
    expected = [(s, a, t, P[a, s, t], *[lookup(a, s, t)] * 2) for a, s, t in entries]
    assert outcomes(load(form(P), cost=cost, resources={"fuel": cost})) == outcomes(expected)


def test_an_infinite_cost_makes_an_action_unavailable():
    reward = -np.ones((4, 3))
    reward[0, 1:] = -np.inf
    mdp = load(reward=reward, states="abcd", actions=["x", "y", "z"], start="a", goal="d")
    offered = mdp.to_frame().groupby("state")["action"].agg(set).to_dict()
    assert offered == {"a": {"x"}, "b": {"x", "y", "z"}, "c": {"x", "z"}}


def test_sparse_matrices_stay_sparse():
    size = 200_000  # dense, this would be 320 GB
    step = sparse.eye_array(size, k=1, format="csr")
    mdp = load([step, sparse.csr_array((size, size))], cost=[step, step], goal=size - 1)
    assert mdp.states == range(size) and not mdp.dead_ends


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either cost= or reward="),
        ({"cost": np.ones((3, 4))}, r"shape \(3, 4\).*\(4, 3\)"),
        ({"cost": "cheap"}, "not an array of real numbers"),
        ({"cost": [[1], [1, 2]]}, "not an array of real numbers"),
        ({"reward": 1}, "cycle has a negative total"),
        ({"cost": 1, "transitions": P[0]}, "one matrix, dense or sparse, for each action"),
        ({"cost": 1, "transitions": P.transpose(1, 0, 2)}, r"transpose\(1, 0, 2\)"),
        ({"cost": 1, "transitions": P * 0.9}, r"sum to 0.9, not 1 \(transitions\[0\]\[0, :\]\)"),
        ({"cost": 1, "transitions": -P}, r"negative.*transitions\[0\]\[0, 0\]"),
        ({"cost": 1, "states": "abc"}, "3 labels"),
        ({"cost": 1, "actions": "aab"}, "'a' twice"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(rm.ModelError, match=message):
        load(**options)


def test_a_mask_with_a_missing_value_is_refused():
    mask = pd.Series([False, None, True], dtype="boolean")
    with pytest.raises(rm.ModelError, match="missing value"):
        rm.MDP.from_arrays([np.eye(3)[[1, 2, 2]]], cost=1, start=0, goal=mask)
