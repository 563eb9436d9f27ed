"""A figure is exact, or is marked as an upper bound."""

import math

import pytest

from .support import HOSPITAL, table

ALL = ["value_at_risk", "avar", "exceeds"]


def test_exact_figures_have_no_mark(shell):
    command = *HOSPITAL, "--deadline", "14", "--constraint", "Exceeds(20) <= 0.5"
    facts = shell.json(*command)
    parts = facts, facts["risk_neutral"], *facts["constraints"]
    assert [part["upper_bounds"] for part in parts] == [[], [], []]
    assert "upper bound" not in shell.text(*command)


def test_rounded_costs_are_marked(shell):
    command = *table("a,go,b,0.5,1.3", "a,go,b,0.5,2.3"), "--step", "1", "--deadline", "2.5"
    command += "--constraint", "AVaR(0.95) <= 4", "--constraint", "Mean() <= 4", "--tol", "0.5"
    facts = shell.json(*command)
    assert (facts["value"], facts["upper_bounds"]) == (pytest.approx(3), ["value", *ALL])
    assert [row["upper_bounds"] for row in facts["constraints"]] == [["achieved"], []]
    assert facts["risk_neutral"]["avar"] == pytest.approx(2.3)
    assert facts["risk_neutral"]["upper_bounds"] == []
    lines = [" ".join(line.split()) for line in shell.text(*command).splitlines()]
    assert {"AVaR(0.95) <= 3", "mean 1.8 1.8", "AVaR(0.95) <= 3 2.3"} <= set(lines)
    assert lines[-1].startswith("<= marks an upper bound")


def test_a_discounts_bracket_is_marked_and_an_exact_objective_is_not(shell):
    command = *table("a,go,a,0.5,0", "a,go,a,0.5,1")[:4], "--discount", "0.5", "--tau", "0.5"
    facts = shell.json(*command)  # the total is uniform from 0 to 2
    assert facts["value"] > 1.5 and facts["upper_bounds"] == ["value", *ALL[:2]]
    facts = shell.json(*command, "--objective", "Mean()")
    assert facts["value"] == pytest.approx(1) and facts["upper_bounds"] == ALL[:2]


def test_one_policy_gets_the_same_figures_in_both_columns(shell):
    """A tenth of the runs wait for two million steps, further than a solve for the mean looks."""
    stay = 0.9999995
    rows = "a,go,b,0.9,0", "a,go,c,0.1,0", f"c,go,c,{stay},1", "c,go,b,0.0000005,1"
    facts = shell.json(*table(*rows), "--objective", "Mean()", "--deadline", "1e6")
    quantile = math.ceil(math.log(0.5, stay))
    meant = quantile, quantile + 2 * stay**quantile / (1 - stay), 0.1 * stay**1e6
    for side in facts, facts["risk_neutral"]:
        assert [side[key] for key in ALL] == pytest.approx(meant)
        assert side["upper_bounds"] == []


def test_a_figure_in_a_tail_that_is_not_followed_is_marked(shell):
    facts = shell.json(*table("a,go,a,0.5,1", "a,go,b,0.5,1"), "--deadline", "500")
    assert facts["exceeds"] > 0.5**500
    assert facts["upper_bounds"] == facts["risk_neutral"]["upper_bounds"] == ["exceeds"]
