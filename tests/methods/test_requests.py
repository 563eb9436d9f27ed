"""The arguments of a solve: those that are refused, and the method that the others select."""

import pytest

import riskmdp as rm
from tests.methods.support import RISK
from tests.support import case, town


@pytest.mark.parametrize(
    ("ask", "fault"),
    [
        ({"objective": rm.VaR(0.9) + rm.Mean()}, "not supported"),
        ({"objective": 0.95}, "must be a measure"),
        ({"objective": rm.Mean("enrgy")}, "Did you mean 'energy'"),
        ({"constraints": [rm.Mean()]}, "bounded measures"),
        ({"constraints": [rm.Mean() <= 9], "method": "sweep"}, "no constraints"),
        ({"method": "simplex"}, "must be one of"),
        ({"levels": 5}, "horizon"),
        ({"horizon": 2.5}, "whole number"),
        ({"tol": -1}, "tol"),
        ({"max_cost": 9, "method": "sweep"}, "max_cost"),
    ],
)
def test_bad_requests(ask, fault):
    with pytest.raises(rm.ModelError, match=fault):
        rm.solve(case("mix"), **{"objective": RISK} | ask)


def test_the_method_that_is_picked():
    budget = [rm.Mean("failures") <= 0.5]
    assert rm.solve(town(), RISK).method == "sweep"
    assert rm.solve(town(), RISK, solver="highs").method == "lp"
    assert rm.solve(town(), RISK, horizon=9).method == "lp"
    assert rm.solve(town(2), RISK, constraints=budget).method == "lp"
    assert rm.solve(town(8), RISK, constraints=budget).method == "columns"
