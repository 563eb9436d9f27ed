"""The sweep and V on models large enough to use rings, blocks and iteration."""

import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

import riskmdp as rm
from tests.support import model, town


def plain_curve(mdp, most):
    """W(start, b) for b = 0..most and positive whole costs: a full table, with no windows."""
    frame, n = mdp.to_frame(), len(mdp.states)
    x, to = (frame[column].map(mdp.states.index).to_numpy() for column in ("state", "next_state"))
    choice = frame.groupby(["state", "action"], sort=False).ngroup().to_numpy()
    owner, cost, p = (
        x[np.unique(choice, return_index=True)[1]],
        frame.cost.to_numpy(int),
        frame.probability,
    )

    def best(values):
        least = np.full(n, np.inf)
        np.minimum.at(least, owner, np.bincount(choice, p * values))
        return np.where(np.isinf(least), 0, least)

    table = np.zeros((most + 1, n))
    for _ in range(2000):
        table[0] = best(cost + table[0, to])
    for b in range(1, most + 1):
        table[b] = best(table[np.maximum(b - cost, 0), to] + np.maximum(cost - b, 0))
    return sum(share * table[:, mdp.states.index(x)] for x, share in mdp.start.items())


@pytest.mark.parametrize("scale", [2, 40, 300])
def test_every_s_matches_a_full_table(scale):
    frame = town(6, whole=False).to_frame()
    mdp = rm.MDP.from_frame(
        frame.assign(cost=np.rint(frame.cost * scale)), start={0: 0.5, 9: 0.5}, goal=35
    )
    solution = rm.solve(mdp, rm.AVaR(0.99), step=1)
    s = solution.scan.s.to_numpy(int)
    expected = s + plain_curve(mdp, s[-1])[s] / 0.01
    assert solution.scan.objective.to_numpy() == pytest.approx(expected, rel=1e-11)
    assert solution.value == pytest.approx(expected.min(), rel=1e-11)


def test_a_long_random_walk_has_its_closed_form_mean():
    """Value iteration changes little in each round here, long before it is near."""
    n = 3000
    rows = [(x, "step", x + way, 0.5, 1) for x in range(1, n) for way in (-1, 1)]
    mean = rm.solve(model(rows, 20, [0, n]), rm.Mean()).value
    assert mean == pytest.approx(20 * (n - 20), rel=1e-10)


@pytest.mark.parametrize("n", [20, 300, 2000])
def test_a_large_knot_of_free_moves_agrees_with_a_linear_solve(n):
    random = np.random.default_rng(0)
    targets, costs = random.integers(0, n, (n, 3)), random.integers(0, 2, n)
    rows = [(x, 0, int(y), 0.3, costs[x]) for x in range(n) for y in targets[x]]
    rows += [(x, 0, n, 0.1, costs[x]) for x in range(n)]
    moves = csr_array((np.full(3 * n, 0.3), (np.repeat(np.arange(n), 3), targets.ravel())), (n, n))
    mean = spsolve((eye_array(n) - moves).tocsc(), costs)[0]
    solution = rm.solve(model(rows, 0, n), rm.AVaR(0))
    assert (solution.lower_bound, solution.value) == pytest.approx((mean, mean), rel=1e-11)
