"""A guess about a header that could be wrong is said aloud or refused."""

import pandas as pd
import pytest

import riskmdp as rm
from tests.readers.support import outcomes


def load(columns=None, **numbers):
    frame = pd.DataFrame({"state": ["dock"], "action": "go", "to": "ward", **numbers})
    return rm.MDP.from_frame(frame, start="dock", goal="ward", columns=columns)


@pytest.mark.parametrize(
    "headers",
    [
        ["s", "a", "s'", "P(s'|s,a)", "c(s, a)"],
        ["State (from)", "Action (name)", "State (to)", "Prob (0-1)", "Cost (in 1000 EUR)"],
        ["fromState", "action", "nextState", "probability [-]", "cost_usd"],
    ],
)
def test_units_and_notation_need_no_warning(headers):
    row = ("dock", "go", "ward", 1, 7)
    mdp = rm.MDP.from_frame(pd.DataFrame([row], columns=headers), start="dock", goal="ward")
    assert outcomes(mdp) == [row]


@pytest.mark.parametrize("header", ["P(fail)", "Prob. [failure]", "probability (not arriving)"])
def test_a_probability_that_may_be_the_opposite_is_refused(header):
    with pytest.raises(rm.ModelError, match="may be the opposite") as caught:
        load(**{header: 1, "cost": 7})
    assert header in str(caught.value)
    assert load({header: "probability"}, **{header: 1, "cost": 7}).resources == ()
    assert load(**{header: 0.1, "probability": 1, "cost": 7}).resources == (header,)


@pytest.mark.parametrize(
    ("numbers", "chosen", "message"),
    [
        ({"p": 1, "Cost (fuel)": 7}, {"Cost (fuel)": "cost"}, "whatever 'fuel' means"),
        ({"p": 1, "c": 7, "time_min": 2}, {"c": "cost"}, "'c'.*the cost, and 'time_min' was not"),
        ({"p": 1, "c": 7, "totalCost": 2}, {"c": "cost"}, "'totalCost' was not"),
        ({"p": 1, "cost": 7, "reward": 2}, {"cost": "cost"}, "'reward' was not"),
        ({"p": 1, "cost_min": 7, "cost_max": 9}, {"cost_min": "cost"}, "'cost_max' was not"),
        ({"p": 1, "Cost (min)": 7, "Cost (max)": 9}, {"Cost (min)": "cost"}, "max.' was not"),
        ({"p": 1, "Cost (per km)": 7}, {"Cost (per km)": "cost"}, "whatever 'per km' means"),
        ({"p": 0.5, "prob": 1, "cost": 7}, {"prob": "probability"}, "'p' was not"),
    ],
)
def test_a_doubtful_guess_is_said_until_it_is_confirmed(numbers, chosen, message):
    with pytest.warns(rm.RiskMDPWarning, match=message):
        assert load(**numbers).to_frame()["cost"].tolist() == [7]
    assert load(chosen, **numbers).to_frame()["cost"].tolist() == [7]


def test_a_time_beside_the_cost_is_a_resource():
    assert load(p=1, cost=7, time=2).resources == ("time",)
