"""Zero-cost cycles that are left very rarely, and negative costs, against exact fractions."""

import warnings

import numpy as np
import pytest

import riskmdp as rm
from riskmdp.dp.sweep.stationary import NegativeClass, min_expected_cost
from riskmdp.dp.sweep.sweep import Sweep, SweepObjective
from riskmdp.model.mdp import model_of
from tests.dp import exact
from tests.dp.exact import grid_of
from tests.support import model, random_model


def slow_model(seed):
    """Mostly free moves, whose second and third outcomes are rare on very different scales."""
    random, rows = np.random.default_rng(seed), []
    n = int(random.integers(2, 6))
    for x in range(n):
        rows += [(x, "pay", n, p, random.choice([2, 3, 3, 4]), 1) for p in (0.3, 0.7)]
        for action in "ab":
            rare = random.choice([0.3, 1e-3, 1e-9, 1e-13, 1e-15, 1e-17, 1e-30, 1e-45], 2) / 2
            rare = rare[: random.integers(0, 3)]
            for i, p in enumerate([1 - rare.sum(), *rare]):
                target = int(random.integers(0, n + 2 * (i > 0)))
                cost = random.integers(0, 6) if target >= n else int(random.random() < 0.1)
                rows.append((x, action, min(target, n), p, cost, random.integers(0, 3)))
    return model(rows, 0, n)


def check_least_mean(arrays, running, tie):
    found, (value, mean) = (
        min_expected_cost(arrays, running, tie),
        exact.stationary(arrays, running, tie),
    )
    moves = [[(y, p) for _, y, p in choice] for choice in exact.outcomes_of(arrays)]
    policy = {x: found.choice[x] for x in value}
    achieved, its_mean = exact.evaluate(policy, moves, running), exact.evaluate(policy, moves, tie)
    noise = 1e-10 if running.min() < 0 else 1e-50
    for x in value:
        assert found.value[x] == pytest.approx(float(value[x]), rel=1e-10, abs=noise)
        assert float(achieved[x]) == pytest.approx(float(value[x]), rel=1e-10, abs=noise)
        assert found.mean[x] == pytest.approx(float(its_mean[x]), rel=1e-9, abs=1e-50)
        assert found.mean[x] <= float(mean[x]) * (1 + 1e-9) + 1e-50


def check_curve(grid, objective, last):
    sweep = Sweep(grid, objective)
    sweep.extend(last)
    right = exact.curve(grid, objective, last)
    assert sweep.curve[:, 0] == pytest.approx(right[:, 0], rel=1e-10, abs=1e-11)
    assert (sweep.curve[:, 1] <= right[:, 1] * (1 + 1e-9) + 1e-50).all()


def seeds(way, many):
    return range(many if way == "compiled" else many // 8)


def test_the_least_mean_on_slow_cycles_is_exact(both_ways):
    for seed in seeds(both_ways, 160):
        arrays = model_of(slow_model(seed)).proper
        check_least_mean(arrays, arrays.mean(arrays.cost), arrays.mean(arrays.columns["energy"]))


def test_every_layer_on_slow_cycles_is_exact(both_ways):
    for seed in seeds(both_ways, 40):
        grid = grid_of(slow_model(seed))
        slope, terminal = (1.0, np.zeros(1)) if seed % 2 else (0.0, np.array([1.0, 0.0]))
        check_curve(grid, SweepObjective(0 * grid.tie_break, slope, terminal), grid.cheapest + 3)


@pytest.mark.parametrize("p", [1e-9, 1e-12, 1e-15, 1e-30, 1e-200])
@pytest.mark.parametrize("last", [0, 9.995, 10.005])
def test_a_free_cycle_that_drains_slowly(p, last):
    rows = [(0, "wait", 1, 1, 0), (0, "pay", "goal", 1, 10)]
    rows += [(1, "back", 0, 1 - p, 0), (1, "back", "goal", p, last)]
    for measure in rm.Mean(), rm.AVaR(0.9):
        solution = rm.solve(model(rows, 0), measure, tol=0)
        assert (solution.lower_bound, solution.value) == pytest.approx([min(last, 10)] * 2)


@pytest.mark.parametrize("rungs", [41, 120, 300, 900])
@pytest.mark.parametrize("last", [0, 7, 12])
def test_a_free_ladder_of_fair_coins(rungs, last):
    rows = []
    for x in range(rungs):
        up = (x + 1, 0.5, 0) if x + 1 < rungs else ("goal", 0.5, last)
        rows += [(x, "pay", "goal", 1, 10), (x, "climb", *up), (x, "climb", 0, 0.5, 0)]
    for measure, right in (rm.Mean(), min(last, 10)), (rm.Exceeds(8), int(last > 8)):
        solution = rm.solve(model(rows, 0), measure)
        assert (solution.lower_bound, solution.value) == pytest.approx([right] * 2, abs=1e-11)


def test_a_slow_cycle_with_a_lower_mean_is_no_tie():
    rows = [(0, "wait", 1, 1, 0), (0, "pay", "goal", 0.9, 8), (0, "pay", "goal", 0.1, 30)]
    rows += [(1, "back", 0, 1, 0), (1, "back", "goal", 1e-20, 9)]
    solution = rm.solve(model(rows, 0), rm.Exceeds(8.5))
    assert (solution.lower_bound, solution.value) == pytest.approx((0.1, 0.1))


def test_signed_costs_are_optimised_or_a_negative_class_is_shown(both_ways):
    unbounded = 0
    for seed in seeds(both_ways, 160):
        grid, random = grid_of(random_model(seed, 4, cyclic=True)), np.random.default_rng(seed)
        arrays = grid.model
        running = random.integers(-2, 5, len(grid.tie_break)) * (grid.cheapest_via < 99)[
            np.repeat(np.arange(arrays.size), np.diff(arrays.choices))
        ].astype(float)
        objective = SweepObjective(
            running, random.choice([-0.25, 0, 1]), random.integers(-3, 4, 3) * 1.0
        )
        try:
            check_least_mean(arrays, running, grid.tie_break)
        except NegativeClass as found:
            unbounded += 1
            with pytest.raises(exact.Unbounded):
                exact.stationary(arrays, running, grid.tie_break)
            states = np.searchsorted(arrays.choices, found.choices, "right") - 1
            inflow = np.zeros(arrays.size)
            for c, share in zip(found.choices, found.frequencies, strict=True):
                for _, y, p in exact.outcomes_of(arrays)[c]:
                    inflow[y] += share * float(p)
            assert inflow[states] == pytest.approx(found.frequencies)
            assert inflow[states].sum() == pytest.approx(1)
            assert found.mean == pytest.approx(found.frequencies @ running[found.choices])
            assert found.mean < 0
            continue
        if seed % 4 == 0:
            try:
                check_curve(grid, objective, grid.cheapest + 5)
            except NegativeClass:
                with pytest.raises(exact.Unbounded):
                    exact.curve(grid, objective, grid.cheapest)
    assert 0 < unbounded < len(seeds(both_ways, 160))


def test_a_cycle_that_breaks_even_but_for_rounding_is_bounded():
    rows = [(x, "on", (x + 1) % 3, 1, 1) for x in range(3)] + [
        (x, "out", 3, 1, 1) for x in range(3)
    ]
    arrays = model_of(model(rows, 0, 3)).proper
    running = np.array([-0.1, 0, -0.2, 0, 0.3, 0])
    assert min_expected_cost(arrays, running).value[:3] == pytest.approx([-0.3, -0.2, 0], abs=1e-12)


def test_a_negative_class_that_no_run_reaches_does_no_harm():
    rows = [(0, "go", 3, 1, 1), (1, "go", 2, 1, 1), (2, "go", 1, 1, 1), (2, "out", 3, 1, 1)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rm.RiskMDPWarning)  # of the rows that no run reaches
        arrays = model_of(model(rows, 0, 3)).proper
    assert arrays.start @ min_expected_cost(arrays, np.full(4, -1.0)).value == -1


def test_a_ladder_too_long_for_floating_point_gets_a_warning():
    rows = [(x, "climb", y, 0.5, 0) for x in range(1200) for y in (x + 1, 0)]
    rows += [(x, "pay", 1200, 1, 10) for x in range(1200)]
    with pytest.warns(rm.RiskMDPWarning, match="less than floating point can follow"):
        rm.solve(model(rows, 0, 1200), rm.Mean())
