"""The files that the command line writes."""

import sys
from pathlib import Path

import pandas as pd
import pytest

import riskmdp as rm

from .support import HOSPITAL, table


@pytest.fixture
def no_solve(monkeypatch):
    monkeypatch.setattr("riskmdp.api.solving.solve", lambda *_, **__: pytest.fail("solved in vain"))


def test_the_saved_policy_and_distribution_are_those_reported(shell):
    facts = shell.json(*HOSPITAL, "--policy", "p.json", "--distribution", "d.csv")
    mdp = rm.deployment("deployment.csv", start="dock", goal="ward")
    assert rm.evaluate(mdp, rm.Policy.load("p.json")).avar(0.95) == pytest.approx(facts["value"])
    costs = pd.read_csv("d.csv")
    assert costs.probability.sum() == pytest.approx(1)
    assert costs.cost @ costs.probability == pytest.approx(facts["mean"])


def test_labels_stay_text_in_a_spreadsheet(shell):
    rows = "a,=1+1,@home,1,1", "@home,+x,-y,1,1", "-y,süd,b,1,1"
    shell.text(*table(*rows), "--policy", "rules.CSV")
    rules = pd.read_csv("rules.CSV")
    assert dict(zip(rules.state, rules.action, strict=True)) == {
        "a": "'=1+1",
        "'@home": "'+x",
        "'-y": "süd",
    }
    assert Path("rules.CSV").read_bytes().startswith(b"\xef\xbb\xbf")


@pytest.mark.parametrize(("name", "head"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_plot_has_the_format_of_its_name(shell, name, head):
    pytest.importorskip("matplotlib")
    shell.text(*HOSPITAL, "--plot", name, "--deadline", "15")
    assert Path(name).read_bytes().startswith(head)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--policy", "./deployment.csv"), "it is the input"),
        (("--distribution", "link.csv"), "it is the input"),
        (("--policy", "x.csv", "--distribution", "x.csv"), "the file of --policy"),
        (("--policy", "nowhere/p.json"), "folder does not exist"),
        (("--policy", "folder.csv"), "not a plain file"),
        (("--policy", "p.xlsx"), ".json or .csv"),
        (("--plot", ""), ".png"),
        (("--policy", "x" * 300 + ".csv"), "too long"),
    ],
)
def test_a_bad_path_is_found_before_the_solve(shell, no_solve, flags, message):
    Path("link.csv").hardlink_to("deployment.csv")
    Path("folder.csv").mkdir()
    before = Path("deployment.csv").read_bytes()
    assert message in shell.error(*HOSPITAL, *flags)
    assert Path("deployment.csv").read_bytes() == before


def test_missing_matplotlib_is_found_before_the_solve(shell, no_solve, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert 'pip install "matplotlib"' in shell.error(*HOSPITAL, "--plot", "a.png")


def test_a_failed_write_keeps_the_old_file_and_prints_the_answer(shell, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("d.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    status, out, (message,) = shell.run(*HOSPITAL, "--distribution", "d.csv")
    assert (status, Path("d.csv").read_text()) == (1, "old")
    assert "14.7243765" in out
    assert "No space left" in message
