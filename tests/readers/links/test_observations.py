"""Trials of a deployment, and caution on observed times."""

import networkx as nx
import pandas as pd
import pytest

import riskmdp as rm

EDGE = {"source": "a", "target": "b", "time": 2}


def cross(*rows, **options):
    return rm.deployment(pd.DataFrame([EDGE | row for row in rows]), start="a", goal="b", **options)


@pytest.mark.parametrize(
    "counts",
    [
        {"successes": 6, "trials": 8},
        {"Failures": 2, "Attempts": 8},
        {"successes": 6, "failures": 2},
        {"n_success": 6, "n_fail": 2, "n_trials": 8},
    ],
    ids=str,
)
@pytest.mark.parametrize("caution", [None, 0, 4])
def test_trials_give_the_probability(counts, caution):
    mdp = cross(counts, **({} if caution is None else {"caution": caution}))
    solution, attempts = rm.solve(mdp, rm.Mean()), (8 + (1 if caution is None else caution)) / 6
    assert (solution.value, solution.expected("failures")) == pytest.approx(
        (2 * attempts, attempts - 1)
    )
    assert mdp.resources == ("failures",) and solution.least_observed == ("a", ("b", "go"), 8)


def test_rows_with_no_trials():
    rows = {"speed": "bold", "successes": 0, "trials": 0}, {"time": 10}
    for caution in 0, 1:
        mdp = cross(*rows, caution=caution)
        assert rm.solve(mdp, rm.Mean()).value == pytest.approx(10 / 0.6)
        assert mdp.observed["observed"].tolist() == [0]
    assert cross({"failures": 3}).resources == ("failures", "other_failures")


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({"successes": 9, "trials": 8}, "9 successes and 8 trials"),
        ({"successes": 6, "failures": 1, "trials": 8}, "together"),
        ({"successes": 0.9, "trials": 8}, "whole number"),
        ({"successes": -1, "trials": 8}, "0 or more"),
        ({"successes": 6, "trials": None}, "empty"),
    ],
)
def test_counts_that_do_not_fit(counts, message):
    with pytest.raises(rm.ModelError, match=message):
        cross(counts)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"successes": 6}], "needs two of"),
        ([{"ok": 6, "trials": 8}], "needs two of"),
        ([{"successes": 6, "trials": 8, "probability": 0.75}], "with no caution"),
        ([{"successes": 6, "trials": 8}, {"successes": 2, "trials": 2}], "luckiest"),
    ],
)
def test_counts_that_may_be_misread(rows, message):
    with pytest.warns(rm.RiskMDPWarning, match=message):
        cross(*rows)


@pytest.mark.parametrize(
    "links",
    [
        pd.DataFrame(EDGE | {"time": [2, 5, 2], "toll": 1}),
        pd.DataFrame(EDGE | {"time": [2, 5, 90], "count": [2, 1, 0], "toll": 1}),
        nx.DiGraph([("a", "b", {"time": [2, 5, 2], "toll": 1})]),
    ],
    ids=["rows", "counts", "list"],
)
def test_caution_on_observed_times(links):
    plain, cautious = (
        rm.road_network(links, start="a", goal="b", **more) for more in ({}, {"caution": 1})
    )
    assert rm.solve(plain, rm.Mean()).value == pytest.approx(3)
    rows = cautious.to_frame()[["next_state", "probability", "cost", "toll"]].to_numpy().tolist()
    assert rows == [["b", 0.5, 2, 1], ["b", 0.25, 5, 1], ["a", 0.25, 5, 1]]
    assert plain.observed["observed"].tolist() == cautious.observed["observed"].tolist() == [3]


def test_a_law_is_no_observation():
    histogram = pd.DataFrame(EDGE | {"time": [2, 5], "probability": 0.5})
    for links in histogram, pd.DataFrame([EDGE]):
        mdp = rm.road_network(links, start="a", goal="b")
        assert mdp.observed.empty and "fitted" not in repr(rm.solve(mdp, rm.Mean()))
    with pytest.raises(rm.ModelError, match="caution= is for observed times"):
        rm.road_network(histogram, start="a", goal="b", caution=1)
