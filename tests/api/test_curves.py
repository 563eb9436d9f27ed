"""The frontier and the deadline curve, against one solve for each point."""

import pytest

import riskmdp as rm
from tests.oracles import Brute
from tests.support import case, random_model, town

TAUS = [0.9, 0, 0.5, 0.999]


@pytest.mark.parametrize("seed", range(5))
def test_the_frontier_is_each_levels_solution(seed):
    frame = rm.frontier(mdp := random_model(seed, 6, cyclic=True), TAUS)
    for tau, row in zip(TAUS, frame.itertuples(), strict=True):
        one = rm.solve(mdp, rm.AVaR(tau), method="lp" if tau < 0.99 else None)
        assert (row.tau, row.avar, row.mean) == pytest.approx((tau, one.value, one.expected()))
        assert row.lower_bound == pytest.approx(row.avar)


@pytest.mark.parametrize("seed", range(5))
def test_rounded_curves_hold_the_truth_between_them(seed):
    brute = Brute(mdp := random_model(seed, whole=False))
    for row in rm.frontier(mdp, TAUS, tol=0.003).itertuples():
        best = min(brute.avar_at(row.tau, s).min() for s in brute.totals)
        assert row.avar * (1 - 0.003) <= row.lower_bound <= best + 1e-9 <= row.avar + 2e-9
    for until in None, 5:
        for row in rm.deadline_curve(mdp, until)[::25].itertuples():
            best = 1 - brute.exceeds(row.deadline).min()
            assert row.probability - 1e-12 <= best <= row.upper_bound + 1e-12


def test_the_deadline_curve_of_retries():
    curve = rm.deadline_curve(case("retry"))
    assert curve.deadline.tolist() == list(range(1, 21))
    assert (
        curve.probability.tolist()
        == [1 - 2**-k for k in range(1, 21)]
        == curve.upper_bound.tolist()
    )
    assert rm.deadline_curve(case("retry"), until=3.5).deadline.tolist() == [1, 2, 3]
    assert rm.deadline_curve(case("retry"), until=0.5).empty


def test_each_deadline_has_its_own_best_policy():
    for row in rm.deadline_curve(town(), until=14).itertuples():
        late = rm.solve(town(), rm.Exceeds(row.deadline), method="lp").value
        assert row.probability == pytest.approx(1 - late)
