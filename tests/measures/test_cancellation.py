"""Entropic and EVaR where a large cost and a gain cancel."""

import numpy as np
import pytest

import riskmdp as rm
from tests.histories import build, random_rows

MEASURES = pytest.mark.parametrize("measure", [rm.EVaR(0.9), rm.Entropic(1)], ids=str)


@MEASURES
@pytest.mark.parametrize("large", [1e9, 1e12, 1e15])
@pytest.mark.parametrize("odds", [0.5, 0.45])
def test_a_loan_that_is_paid_back(measure, large, odds):
    rows = [("a", "lend", "b", 1, large), ("b", "collect", "end", 1, -large)]
    rows += [("a", "bet", "end", odds, 1), ("a", "bet", "end", 1 - odds, -1)]
    solution = rm.solve(build(rows, start="a", goal="end"), measure)
    assert -2e-14 * large <= solution.lower_bound <= 0 <= solution.value + 1e-16 * large
    assert solution.value == pytest.approx(0, abs=max(1e-3, 1e-15 * large))


@pytest.mark.parametrize("seed", range(16))
def test_a_potential_changes_no_optimum(seed):
    """Each run's total is the same if a step pays the rise in some function of the state."""
    measure = [rm.EVaR(0.6), rm.Entropic(0.05)][seed % 2]
    rows, large = random_rows(seed, 4, cyclic=seed % 4 > 1), 2.0 ** [30, 40][seed // 8]
    height = [0, *large * np.random.default_rng(seed).integers(-3, 4, 3), 0]
    lifted = [(x, u, y, p, cost + height[y] - height[x]) for x, u, y, p, cost, _ in rows]
    plain = build(rows, start=0, goal=4)
    best, solution = rm.solve(plain, measure), rm.solve(build(lifted, start=0, goal=4), measure)
    assert best.value - 1e-12 * large <= solution.lower_bound <= best.value + 1e-9
    assert solution.value == pytest.approx(best.value, abs=1e-12 * large)


def test_what_is_infinite_stays_so():
    rows = [("a", "lend", "b", 1, 1e9), ("b", "collect", "c", 1, -1e9)]
    rows += [("c", "try", "a", 0.5, 1), ("c", "try", "end", 0.5, 1)]
    mdp = build(rows, start="a", goal="end")
    finite = np.log(0.5 * np.exp(0.6) / (1 - 0.5 * np.exp(0.6))) / 0.6
    assert rm.solve(mdp, rm.Entropic(0.6)).value == pytest.approx(finite, abs=1e-4)
    with pytest.raises(rm.ModelError, match=r"infinite for every policy.*up to 0\.693"):
        rm.solve(mdp, rm.Entropic(0.7))
