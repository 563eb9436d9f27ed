"""The report as text, HTML and JSON, and the arguments of ``check``."""

import dataclasses
import json
import math
import pickle

import pytest

import riskmdp as rm
from tests.readers.support import build

SURE = [("start", "go", "goal", 1, 1)]


def test_what_was_not_asked_is_none():
    report = rm.check(build(SURE))
    assert (report.states, report.choices, report.outcomes, report.dead_ends) == (2, 1, 1, ())
    assert {name for name, value in report.to_dict().items() if value is None} == {
        *("zero_cost", "horizon", "step", "paper_bound", "sharp_bound", "rounding_bound"),
        *("error", "paper_horizon", "sharp_horizon"),
    }
    assert "horizon" not in str(report)


def test_it_is_frozen_and_pickles():
    report = rm.check(build(SURE), horizon=3, error=0.1)
    assert pickle.loads(pickle.dumps(report)) == report
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.tau = 0.5


def test_any_label_and_infinity_become_json():
    state, action = (1, math.inf), frozenset({2})
    mdp = build([(state, action, state, 1, 0), (state, "go", "goal", 1, 1)], start=state)
    found = json.loads(json.dumps(rm.check(mdp, horizon=3, error=1).to_dict(), allow_nan=False))
    assert found["trap"] == [found["zero_cost"]] == [[[1, None], "frozenset({2})"]]
    assert found["paper_bound"] is found["sharp_horizon"] is found["log10_gamma"] is None
    assert found["gamma"] == 0


def test_reprs_are_short_and_escaped():
    ring = [f"<script>{i}" + "x" * 500 for i in range(300)]
    rows = [(x, "<b>", y, 1, 0) for x, y in zip(ring, ring[1:] + ring[:1], strict=True)]
    report = rm.check(build(SURE + rows), horizon=3, error=1)
    assert len(report.trap) == len(report.dead_ends) == 300
    assert repr(report) == "<Report: 302 states; Assumption 1 fails, Assumption 2 fails>"
    assert len(str(report)) < 1500 and "and 297 more" in str(report)
    html = report._repr_html_()
    assert len(html) < 3000 and "<script>" not in html and "<b>" not in html


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": 95}, "use 0.95"),
        ({"horizon": 0}, "horizon must be at least 1"),
        ({"horizon": 2.5}, "horizon must be a whole number"),
        ({"error": 0}, "error must be above 0"),
        ({"step": 1}, "horizon"),
        ({"horizon": 3, "step": -1}, "step must be above 0"),
        ({"horizon": 3, "levels": "many"}, "levels must be"),
        ({"horizon": 3, "step": 1, "levels": 5}, "not both"),
        ({"mdp": "model.csv"}, "MDP"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(rm.ModelError, match=message):
        rm.check(**{"mdp": build(SURE), **options})
