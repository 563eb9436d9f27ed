"""What the commands print."""

from pathlib import Path

import pytest

import riskmdp as rm
from riskmdp.cli.text import as_text

from .support import HOSPITAL, PUMP, ROVER, table


def test_text_compares_the_two_policies(shell):
    lines = [line.split() for line in shell.text(*HOSPITAL, "--deadline", "14").splitlines()]
    assert lines[0] == ["AVaR(0.95)", "=", "14.7243765"]
    assert ["risk-averse", "risk-neutral"] in lines
    assert ["mean", "11.5351728", "9.5"] in lines
    assert ["P(cost", ">", "14)", "0.020188273", "0.0593045549"] in lines


def test_json_is_the_librarys_answer_and_never_varies(shell):
    mdp = rm.read_table("maintenance.csv", start="week 1 good", goal="done")
    best, facts = rm.solve(mdp, rm.AVaR(0.9)), shell.json(*PUMP, "--tau", "0.9")
    assert facts["value"] == best.value == pytest.approx(facts["avar"])
    assert facts["lower_bound"] == best.lower_bound
    assert facts["value_at_risk"] == best.distribution.value_at_risk(0.9)
    assert facts["resources"] == {"downtime": best.expected("downtime")}
    assert facts["risk_neutral"]["mean"] < facts["mean"]
    assert facts == shell.json(*PUMP, "--tau", "0.9")


def test_a_solver_and_its_options_reach_the_lp(shell):
    options = "--solver", "highs", "--solver-option", "presolve=off", "--time-limit", "600"
    facts = shell.json(*HOSPITAL, *options)
    assert (facts["method"], facts["value"]) == ("lp", pytest.approx(14.7243765))


def test_a_short_horizon_shows_as_a_gap(shell):
    facts = shell.json(*HOSPITAL, "--horizon", "4", "--step", "1")
    assert facts["lower_bound"] < 14 < facts["value"]


def test_constraints_are_met_and_listed(shell):
    bounds = "--constraint", "Mean(energy) <= 10", "--constraint", "Exceeds(25) <= 0.5"
    facts = shell.json(*ROVER, *bounds)
    battery, deadline = facts["constraints"]
    assert battery["achieved"] == pytest.approx(10) == facts["resources"]["energy"]
    assert deadline["slack"] > 0
    assert "Mean('energy') <= 10 10 " in " ".join(shell.text(*ROVER, *bounds).split())
    assert "energy" in shell.error(*ROVER, "--constraint", "Mean(energy) <= 1")


def test_the_reported_level_follows_the_objective(shell):
    facts = shell.json(*HOSPITAL, "--objective", "0.7 * AVaR(0.8) + 0.3 * Mean()")
    assert facts["tau"] == 0.8
    assert facts["value"] == pytest.approx(0.7 * facts["avar"] + 0.3 * facts["mean"])


def test_several_levels_add_up(shell):
    facts = shell.json(
        *HOSPITAL, "--objective", "(CVaR(0.5) + AVaR(0.99)) / 2", "--policy", "p.json"
    )
    mdp = rm.deployment("deployment.csv", start="dock", goal="ward")
    costs = rm.evaluate(mdp, rm.Policy.load("p.json"))
    assert facts["value"] == pytest.approx((costs.avar(0.5) + costs.avar(0.99)) / 2)
    assert facts["lower_bound"] == pytest.approx(facts["value"])


def test_a_bound_that_rests_on_the_solver_says_so(shell):
    facts = shell.json(*HOSPITAL)
    assert facts["proof"] == "sweep" and "rests on" not in as_text(facts)
    assert "rests on the solver" in as_text(facts | {"proof": "solver"}).splitlines()[1]


def test_speeds_columns_numeric_labels_and_several_goals(shell):
    Path("roads.csv").write_text("from;to;Dauer;lanes\n1;2;1,5;2\n2;3;4;2\n1;4;9;1\n")
    facts = shell.json(
        *["deploy", "roads.csv", "--start", "1", "--goal", "3", "--goal", "4"],
        *["--speed", "sure=2,1", "--column", "Dauer=time", "--column", "lanes=", "--decimal", ","],
    )
    assert (facts["value"], facts["resources"]) == (11, {"failures": 0})


def test_edges_may_come_from_a_workbook(shell):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    for title, time in (("old", 1), ("new", 2)):
        sheet = book.create_sheet(title)
        sheet.append(["source", "target", "time", "probability"])
        sheet.append(["a", "b", time, 1])
    book.save("map.xlsx")
    command = "deploy", "map.xlsx", "--start", "a", "--goal", "b"
    assert shell.json(*command, "--sheet", "new")["value"] == 2
    (warning,) = shell.run(*command)[2]
    assert "--sheet" in warning


def test_a_warning_is_one_line_and_leaves_the_output_alone(shell):
    status, out, (warning,) = shell.run(*table(*(f"a,go,b,0.333,{c}" for c in "123")), "--json")
    assert (status, out[0]) == (0, "{")
    assert warning.startswith("riskmdp: warning: ")
    assert "rescaled" in warning


def test_check_reads_either_kind_of_table(shell):
    edges = rm.deployment("deployment.csv", start="dock", goal="ward")
    report = rm.check(edges, tau=0.9, horizon=12)
    assert shell.text("check", *HOSPITAL[1:], "--tau", "0.9", "--horizon", "12") == f"{report}\n"
    outcomes = rm.read_table("maintenance.csv", start="week 1 good", goal="done")
    assert shell.json("check", *PUMP[1:], "--error", "1") == rm.check(outcomes, error=1).to_dict()


def test_solvers_says_how_to_get_a_missing_one(shell, monkeypatch):
    assert shell.json("solvers")["highs"]
    monkeypatch.setattr("riskmdp.lp.solvers.finding.installed", lambda: {"glpk": None})
    assert "glpk-utils" in shell.text("solvers")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "COMMAND"),
        (HOSPITAL[:4], "--goal"),
        ((*HOSPITAL, "--tau", "95"), "use 0.95"),
        ((*HOSPITAL, "--tau", "0,95"), "expected a number"),
        ((*HOSPITAL, "--deadline", "nan"), "expected a number"),
        ((*HOSPITAL, "--dead", "3"), "unrecognized"),
        ((*HOSPITAL, "--goal", "wrad"), "Did you mean 'ward'?"),
        ((*HOSPITAL, "--speed", "fast=1"), "fast=1,0.6"),
        ((*HOSPITAL, "--speed", "fast=1,60"), "probability from 0 to 1"),
        ((*HOSPITAL, "--column", "time"), "minutes=cost"),
        ((*HOSPITAL, "--solver-option", "presolve"), "presolve=off"),
        ((*HOSPITAL, "--solver", "hihgs"), "highs"),
        ((*HOSPITAL, "--encoding", "klingon"), "klingon"),
        ((*HOSPITAL, "--horizon", "0"), "horizon"),
        ((*HOSPITAL, "--max-cells", "1"), "--max-cells"),
        ((*HOSPITAL, "--method", "lp", "--max-variables", "5"), "--max-variables"),
        ((*ROVER, "--constraint", "Mean(enrgy) <= 9"), "Did you mean 'energy'?"),
        (("solve", *HOSPITAL[1:]), "riskmdp deploy"),
        (("deploy", *PUMP[1:]), "riskmdp solve"),
        (("check", "deploymant.csv", *HOSPITAL[2:]), "Did you mean 'deployment.csv'?"),
    ],
)
def test_a_mistake_gets_one_message(shell, words, message):
    assert message in shell.error(*words)
