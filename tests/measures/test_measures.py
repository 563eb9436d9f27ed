"""The algebra of measures."""

import pickle

import numpy as np
import pytest

import riskmdp as rm


def test_sums_join_like_terms():
    total = sum(
        [np.float64(0.25) * rm.AVaR(0.9), rm.Mean() / 2, rm.AVaR(0.9) * 0.25, 0 * rm.Exceeds(3)]
    )
    assert repr(total) == "0.5 * AVaR(0.9) + 0.5 * Mean()"
    assert pickle.loads(pickle.dumps(total <= 3)) == (3 >= total)  # noqa: SIM300


@pytest.mark.parametrize(
    ("write", "fault"),
    [
        (lambda: rm.AVaR(95), "use 0.95"),
        (lambda: rm.AVaR(1), "below 1"),
        (lambda: rm.Exceeds(float("nan")), "finite"),
        (lambda: -1 * rm.Mean(), "at least 0"),
        (lambda: rm.Mean() >= 3, "bounded above"),
        (lambda: rm.Mean() + 3, "Only a measure"),
        (lambda: rm.Disutility(3), "function"),
    ],
)
def test_what_cannot_be_written(write, fault):
    with pytest.raises(rm.ModelError, match=fault):
        write()
