"""The paper's two assumptions, their witnesses, and γ."""

import math

import numpy as np
import pytest
from scipy import sparse

import riskmdp as rm
from riskmdp.analysis.check import gamma
from tests.analysis.check.support import brute_gamma, model_of, random_rows
from tests.readers.support import build


@pytest.mark.parametrize("seed", range(40))
def test_verdicts_witnesses_and_gamma_against_brute_force(seed):
    rows = random_rows(seed, size=5, circling=0.9 * (seed % 2), costs=range(seed % 3 > 0, 9))
    report, expected = rm.check(model_of(rows)), brute_gamma(rows)
    assert report.gamma == pytest.approx(expected, rel=1e-12) and report.gamma_exact
    assert report.always_arrives == (expected > 0) == (not report.trap)
    held = dict(report.trap)
    assert {y for x, action, y, *_ in rows if held.get(x) == action} == set(held)
    free = {row[:2] for row in rows if row[4] == 0}
    assert report.positive_costs == (not free)
    assert report.zero_cost in (free or {None})


@pytest.mark.parametrize("seed", range(20))
def test_on_a_larger_model_gamma_is_a_lower_bound_unless_it_says_exact(seed, monkeypatch):
    monkeypatch.setattr(gamma, "MAX_EXACT", 0)
    rows = random_rows(seed, size=6)
    if acyclic := seed % 2:
        rows = [(x, u, y if isinstance(y, str) else min(x, y), p, c) for x, u, y, p, c in rows]
    report, expected = rm.check(model_of(rows)), brute_gamma(rows)
    assert 0 < report.gamma <= expected * (1 + 1e-12)
    assert report.gamma_exact or not acyclic
    assert report.gamma == pytest.approx(expected) or "lower bound" in str(report)


def test_the_largest_model_for_subsets():
    """Each of 16 states leads to every other and to the goal alike, so a path may take in all."""
    moves = (1 - np.eye(17)) / 16
    report = rm.check(rm.MDP.from_arrays([moves], cost=1, start=0, goal=16))
    assert report.gamma_exact and report.gamma == pytest.approx(16.0**-16, rel=1e-9, abs=0)


def test_a_gamma_below_the_least_float():
    n = 5000
    moves = (sparse.eye_array(n + 1) + sparse.eye_array(n + 1, k=1)) / 2
    report = rm.check(rm.MDP.from_arrays([moves], cost=1, start=0, goal=n), horizon=10, error=1)
    assert report.always_arrives and report.gamma_exact and report.gamma == 0
    assert report.log10_gamma == pytest.approx(-n * math.log10(2))
    assert "10^-1505.15" in str(report)
    assert report.paper_bound == report.paper_horizon == math.inf
    assert report.sharp_bound == pytest.approx((2 * n - 10) / 0.05)


def test_a_dead_end_with_no_action_is_a_witness():
    rows = [("start", "jump", "pit", 1, 1), ("start", "walk", "goal", 1, 2)]
    with pytest.warns(rm.RiskMDPWarning):
        report = rm.check(build(rows))
    assert (report.dead_ends, report.trap) == (("pit",), (("pit", None),))
    assert "state 'pit' is a dead end" in str(report)


def test_a_trap_that_the_start_leads_to_is_preferred():
    rows = [(x, "wait", x, 1, 1) for x in ("far", "near")]
    rows += [("start", "go", "goal", 1, 1), ("start", "stray", "near", 1, 1)]
    assert rm.check(build(rows)).trap == (("near", "wait"),)
