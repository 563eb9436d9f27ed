"""The sweep and V on models large enough to use rings, blocks and iteration."""

import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

import riskmdp as rm
from riskmdp.dp.sweep import schedule
from riskmdp.dp.sweep.stationary import min_expected_cost
from riskmdp.dp.sweep.sweep import Sweep, SweepObjective
from riskmdp.model.mdp import model_of
from tests.dp import exact
from tests.dp.exact import grid_of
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
    for _ in range(500):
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
def test_a_large_component_of_free_moves_agrees_with_a_linear_solve(n):
    random = np.random.default_rng(0)
    targets, costs = random.integers(0, n, (n, 3)), random.integers(0, 2, n)
    rows = [(x, 0, int(y), 0.3, costs[x]) for x in range(n) for y in targets[x]]
    rows += [(x, 0, n, 0.1, costs[x]) for x in range(n)]
    moves = csr_array((np.full(3 * n, 0.3), (np.repeat(np.arange(n), 3), targets.ravel())), (n, n))
    mean = spsolve((eye_array(n) - moves).tocsc(), costs)[0]
    solution = rm.solve(model(rows, 0, n), rm.AVaR(0))
    assert (solution.lower_bound, solution.value) == pytest.approx((mean, mean), rel=1e-11)


@pytest.mark.parametrize("falling", [True, False])
def test_windows_that_end_match_exact_fractions(both_ways, falling):
    """No run is dearer than the dearest path, so long runs of layers meet both ends of a window."""
    for seed in range(3 if both_ways == "compiled" else 1):
        random = np.random.default_rng(seed)
        rows = [
            (x, action, min(x + 1 + far, 4), 0.5, random.choice([0, 1, 3, 20, 45, 70]))
            for x in range(4)
            for action in range(3)
            for far in range(2)
        ]
        grid, terminal = grid_of(model(rows, {0: 0.5, 1: 0.5}, 4)), random.integers(0, 4, 12) * 1.0
        objective = SweepObjective(
            0 * grid.tie_break, 1.0, np.sort(terminal)[::-1].copy() if falling else terminal
        )
        sweep = Sweep(grid, objective)
        for last in 3, 40, 300:
            sweep.extend(grid.cheapest + last)
        assert sweep.curve == pytest.approx(exact.curve(grid, objective, sweep.last), abs=1e-10)


def test_cells_are_counted_only_up_to_the_dearest_path():
    rows = [(x, "on", x + 1, 0.5, cost) for x in range(50) for cost in (1, 3)]
    grid = grid_of(model(rows, 0, 50))
    sweep = Sweep(grid, SweepObjective(0 * grid.tie_break, 1.0, np.zeros(1)))
    sweep.extend(100_000)
    assert grid.swept_cells == sum(2 * left + 1 for left in range(51))
    assert sweep.curve[99:102, 0].tolist() == [0.5**50, 0, 0]


def test_a_large_grid_world_meets_the_bellman_equation():
    """It is large enough for V, the sweep and the tail to go a window of states at a time."""
    cells = np.where(np.random.default_rng(0).random((180, 180)) < 0.05, "H", ".")
    cells[0, 0], cells[-1, -1] = "S", "G"
    mdp = rm.grid_world(["".join(row) for row in cells])
    arrays = model_of(mdp).proper
    found, acts = min_expected_cost(arrays, arrays.mean(arrays.cost)), ~arrays.goal
    onward = arrays.mean(arrays.cost + found.value[arrays.target])
    least = np.minimum.reduceat(onward, arrays.choices[:-1][acts])
    assert np.allclose([least, found.mean[acts]], found.value[acts], rtol=1e-11, atol=0)
    solution = rm.solve(mdp, rm.AVaR(0.9))
    assert solution.value == pytest.approx(solution.scan.objective.min(), rel=1e-10)


@pytest.mark.parametrize("start", [0, 150, {0: 0.5, 290: 0.5}])
def test_two_threads_fill_the_same_cells_as_one(monkeypatch, start):
    """Stretches of a road with steps back within each, and jumps onward past the middle."""
    random, rows = np.random.default_rng(0), []
    for x in range(300):
        for action in range(2):
            targets = x + 1, max(x - 1, x // 10 * 10), min(x + int(random.integers(2, 200)), 300)
            for y, p in zip(targets, (0.6, 0.39, 0.01), strict=True):
                rows.append((x, action, y, p, random.integers(1, 4) + (y - x) * (y > x + 1)))
    mdp, found = model(rows, start, 300), []
    for many in 0, np.inf:
        monkeypatch.setattr(schedule, "MIN_PARALLEL_SEGMENTS", many)
        grid = grid_of(mdp)
        assert bool(schedule.schedule_layers(grid, 900, None).order.cuts) == (many == 0)
        sweep = Sweep(grid, SweepObjective(0 * grid.tie_break, 1.0, np.zeros(1)))
        sweep.extend(grid.cheapest + 900)
        found.append([sweep.curve, *sweep.rules(grid.cheapest + 400)])
    assert all(np.array_equal(*pair) for pair in zip(*found, strict=True))


def test_states_that_join_late_still_find_the_old_layers():
    """A state that is dear to reach looks far back at one that was cheap to reach."""
    rows = [(0, "on", 2, 0.5, 1), (0, "on", 1, 0.5, 200), (1, "on", 2, 1, 1)]
    grid = grid_of(mdp := model([*rows, (2, "on", 2, 0.9, 1), (2, "on", 3, 0.1, 1)], 0, 3))
    sweep = Sweep(grid, SweepObjective(0 * grid.tie_break, 1.0, np.zeros(1)))
    for last in 20, 150, 300:
        sweep.extend(grid.cheapest + last)
    right = plain_curve(mdp, sweep.last)[grid.cheapest :]
    assert sweep.curve[:, 0] == pytest.approx(right, rel=1e-10)
