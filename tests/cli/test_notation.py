"""Objectives and constraints as text."""

import pytest

import riskmdp as rm
from riskmdp.cli.notation import constraint, objective


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("Mean(energy) <= 6.5", rm.Mean("energy") <= 6.5),
        (" rm.Mean(column='fuel (l)')<=1e3", rm.Mean("fuel (l)") <= 1000),
        ("1/50 >= Exceeds(15)", rm.Exceeds(15) <= 0.02),
        ("CVaR(0.95, energy) <= +12", rm.AVaR(0.95, "energy") <= 12),
        ("Exceeds(10, energy) <= 0.05", rm.Exceeds(10, "energy") <= 0.05),
        ("Exceeds(-1e3) <= 0.05", rm.Exceeds(-1000) <= 0.05),
        ("-2.5 >= Entropic(beta=0.1)", rm.Entropic(0.1) <= -2.5),
        ("AVaR(.5) / 2 + CVaR(.99) / 2 <= 4", 0.5 * rm.AVaR(0.5) + 0.5 * rm.AVaR(0.99) <= 4),
        ("VaR(tau=1 - 0.5) <= 3", rm.VaR(0.5) <= 3),
        ("(AVaR(.9) + Mean()) / 2 <= 4", 0.5 * rm.AVaR(0.9) + 0.5 * rm.Mean() <= 4),
    ],
)
def test_text_means_what_python_would(text, meant):
    assert constraint(text) == meant
    assert constraint(repr(meant)) == meant
    assert objective(repr(meant.measure)) == meant.measure


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cvar(0.9) <= 3", "There is no measure cvar. Did you mean 'CVaR'"),
        ("Mean() >= 3", "bounded above"),
        ("AVaR(95) <= 3", "use 0.95"),
        ("-1 * Mean() <= 3", "at least 0"),
        ("Mean() <= 1e999", "finite"),
        *(
            (text, "Write it like")
            for text in [
                "",
                "Mean()",
                "Mean <= 3",
                "Mean() = 3",
                "1 <= Mean() <= 3",
                "AVaR() <= 3",
                "Mean() <= 1/0",
                "Mean() <= 9**9**9",
                "Mean().column.upper()",
            ]
        ),
    ],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(rm.ModelError, match=message):
        constraint(text)


def test_a_constraint_is_no_objective():
    with pytest.raises(rm.ModelError, match="Cannot read the objective"):
        objective("Mean() <= 3")
