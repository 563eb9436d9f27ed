"""Missions on the command line."""

from pathlib import Path

import pandas as pd
import pytest

import riskmdp as rm

START = "deploy", "hospital.csv", "--two-way", "--start", "pharmacy"


def value(job):
    mdp = rm.deployment("hospital.csv", start="pharmacy", goal=job, two_way=True)
    return rm.solve(mdp, rm.AVaR(0.95)).value


def test_a_tour(shell):
    flags = "--visit", "surgery", "--visit", "kitchen", "--avoid", "lift 0"
    tour = shell.json(*START, *flags, "--goal", "laundry", "--policy", "tour.json")["value"]
    assert tour == value(rm.Mission.tour(["surgery", "kitchen"], "laundry", "lift 0"))
    assert shell.json(*START, *flags)["value"] < tour
    assert rm.Policy.load("tour.json").controller().progress("lobby") == "surgery, kitchen to go"


def test_a_formula_whose_names_stay_text(shell):
    regions = "--region", "-pick=surgery", "--region", "-pick=kitchen", "--region", "dock=laundry"
    flags = [f"{flag}={given}" for flag, given in zip(regions[::2], regions[1::2], strict=True)]
    facts = shell.json(*START, "--mission", 'F ("-pick" & F dock)', *flags, "--policy", "rules.csv")
    assert facts["value"] == value(rm.Mission.tour([["surgery", "kitchen"]], "laundry"))
    assert set(pd.read_csv(Path("rules.csv"))["progress"]) == {"'-pick to go", "dock to go"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--mission", "F a", "--goal", "lobby"], "into its formula"),
        (["--region", "a=lobby", "--goal", "lobby"], "for --mission"),
        (["--avoid", "lobby", "--stages", "3"], "somewhere to go"),
        (["--mission", "F a", "--region", "lobby"], "such as dock=12"),
        (["--mission", "F a", "--region", "b=lobby"], "--region NAME=STATE"),
        (["--mission", "F (a"], "syntax error at character 5"),
        (["--visit", "lobby,kitchen"], "repeat the flag"),
    ],
)
def test_mistakes(shell, flags, message):
    assert message in shell.error(*START, *flags)
