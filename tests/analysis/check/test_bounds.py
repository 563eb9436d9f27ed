"""The bounds on what a timeout and rounding take from the least AVaR."""

import math

import numpy as np
import pytest
from scipy import sparse

import riskmdp as rm
from riskmdp.analysis.check import timeout
from tests.analysis.check.support import brute_gamma, brute_rest, model_of, random_rows
from tests.readers.support import build

RETRY = [("start", "try", "goal", 0.5, 1), ("start", "try", "start", 0.5, 1)]


@pytest.mark.parametrize("seed", range(24))
def test_the_bounds_hold(seed):
    mdp = model_of(random_rows(seed, costs=(0, 1, 2.5, 4) if seed % 2 else (1, 1.5, 3)))
    tau, rounding = (0.5, 0.9, 0.0)[seed % 3], ({}, {"step": 0.7}, {"levels": 40})[seed // 3 % 3]
    truth = rm.solve(mdp, rm.AVaR(tau)).value
    for horizon in (1, 3, 10, 25):
        report = rm.check(mdp, tau=tau, horizon=horizon, **rounding)
        surrogate = rm.solve(mdp, rm.AVaR(tau), horizon=horizon, method="sweep", **rounding)
        lost = truth - surrogate.lower_bound
        assert -1e-9 <= lost <= report.sharp_bound + report.rounding_bound + 1e-9
        assert report.sharp_bound <= report.paper_bound


@pytest.mark.parametrize("seed", range(8))
def test_the_horizon_needed_is_enough_and_is_the_least_by_its_bound(seed):
    mdp = model_of(random_rows(seed, size=3))
    report = rm.check(mdp, tau=0.8, error=0.05)
    for name in ("sharp", "paper"):
        d = getattr(report, f"{name}_horizon")
        for h in {max(d - 1, 1), d}:
            bound = getattr(rm.check(mdp, tau=0.8, horizon=h), f"{name}_bound")
            assert (bound <= 0.05) == (h == d)
    surrogate = rm.solve(mdp, rm.AVaR(0.8), horizon=report.sharp_horizon, method="sweep")
    assert rm.solve(mdp, rm.AVaR(0.8)).value - surrogate.lower_bound <= 0.05


@pytest.mark.parametrize("seed", range(12))
def test_both_bounds_against_their_definitions(seed):
    rows, d = random_rows(seed, size=3), 1 + seed % 3
    mdp, gamma, highest = model_of(rows), brute_gamma(rows), max(row[4] for row in rows)
    assert rm.check(mdp, tau=0.9, horizon=d).sharp_bound == pytest.approx(brute_rest(rows, d) / 0.1)
    paper = 4 * highest / 0.1 * (1 - gamma) ** ((seed + 1) // 4) / gamma
    assert rm.check(mdp, tau=0.9, horizon=seed + 1).paper_bound == pytest.approx(paper)


def test_retrying_in_closed_form():
    """After d tries a run is still going with probability 2^-d, and has 2 more to pay."""
    report = rm.check(build(RETRY), tau=0.95, horizon=7, error=0.01)
    assert report.sharp_bound == pytest.approx(2 * 2**-7 / 0.05)
    assert report.paper_bound == pytest.approx(2 * 2**-3 / 0.5 / 0.05)
    assert (report.sharp_horizon, report.paper_horizon) == (12, 26)


@pytest.mark.parametrize("seed", range(8))
def test_extrapolation_stays_an_upper_bound(seed, monkeypatch):
    mdp = model_of(random_rows(seed))
    exact = rm.check(mdp, horizon=60, error=1e-9)
    monkeypatch.setattr(timeout, "MAX_WORK", 60_000)  # 11 steps
    quick = rm.check(mdp, horizon=60, error=1e-9)
    assert exact.sharp_bound <= quick.sharp_bound * (1 + 1e-9) < quick.paper_bound
    assert exact.sharp_horizon <= quick.sharp_horizon <= 3 * exact.sharp_horizon


def test_a_horizon_far_past_the_steps_that_are_followed():
    mdp = build([("start", "try", "goal", 1e-7, 1), ("start", "try", "start", 1 - 1e-7, 1)])
    report = rm.check(mdp, tau=0, horizon=10**8, error=1)
    assert report.sharp_bound == pytest.approx(1e7 * math.exp(-10), rel=0.01)
    assert report.sharp_horizon == pytest.approx(1e7 * math.log(1e7), rel=0.01)


def test_a_policy_that_almost_never_arrives_leaves_no_bound():
    up, down = (sparse.eye_array(400, k=k, format="lil") for k in (1, -1))
    down[0, 0] = 1
    moves = [0.9 * up + 0.1 * down, 0.1 * up + 0.9 * down]
    report = rm.check(rm.MDP.from_arrays(moves, cost=1, start=0, goal=399), horizon=9, error=1)
    assert report.always_arrives and report.sharp_bound == report.sharp_horizon == math.inf


def test_where_a_policy_may_circle_there_is_no_bound():
    mdp = build([*RETRY, ("start", "wait", "start", 1, 0.1)])
    report = rm.check(mdp, horizon=5, step=0.3, error=1)
    bounds = report.paper_bound, report.sharp_bound, report.paper_horizon, report.sharp_horizon
    assert bounds == (math.inf,) * 4 and report.rounding_bound == 1.5
    assert "the exact form, which is solve with no horizon, needs neither" in str(report)


@pytest.mark.parametrize(
    ("costs", "options", "step", "bound"),
    [
        ((0.3, 0.5), {}, 0.1, 0),
        ((1, math.pi, math.e), {}, None, None),
        ((2, 6), {"step": 0.7}, 0.7, 7),
        ((2, 6), {"levels": 40}, 1.5, 15),
        ((0, 2, 6), {"levels": 4}, 2, 20),
        ((0,), {"levels": 4}, 1, 0),
    ],
)
def test_the_step_and_its_bound(costs, options, step, bound):
    mdp = build([("start", i, "goal", 1, cost) for i, cost in enumerate(costs)])
    report = rm.check(mdp, horizon=10, error=1e-3, **options)
    assert (report.step, report.rounding_bound) == (step, bound)
    assert (report.gamma, report.sharp_bound, report.paper_bound) == (1, 0, 0)
    assert report.sharp_horizon == 1 and "rounding" in str(report)


def test_a_model_that_starts_in_its_goal():
    report = rm.check(rm.MDP.from_arrays([np.eye(1)], cost=1, start=0, goal=0), horizon=1, error=1)
    assert (report.always_arrives, report.paper_bound, report.sharp_horizon) == (True, 0, 1)
