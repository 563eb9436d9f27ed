"""Policies as a robot gets them: rules, a controller and a file."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import riskmdp as rm
from tests.oracles import drive
from tests.support import ROOT, case, model, random_model, town

VERSION_1 = ROOT / "tests/stored/policy_v1.json"


def history():
    return rm.solve(case("history"), rm.AVaR(0.8)).policy


def test_the_action_depends_on_the_cost_so_far():
    robot = history().controller()
    for paid, action in (1, "sure"), (9, "gamble"), (1e9, "gamble"):
        robot.reset()
        assert robot.act("start") == "go"
        assert robot.act("mid", cost=paid) == action


def test_the_rules_cover_every_cost():
    rules = history().to_frame().query("state == 'mid'")
    assert rules.spent_from.tolist()[1:] == rules.spent_below.tolist()[:-1]
    assert (rules.spent_from.iloc[0], rules.spent_below.iloc[-1]) == (0, np.inf)
    assert rules.action.tolist() == ["sure", "gamble"]


@pytest.mark.parametrize("ask", [{}, {"method": "lp"}, {"method": "columns"}], ids=str)
def test_a_state_that_the_start_never_reaches_has_an_action(ask):
    rows = [("start", "go", "goal", 1, 1), ("attic", "wait", "attic", 1, 0)]
    policy = rm.solve(model([*rows, ("attic", "down", "start", 1, 5)]), rm.AVaR(0.9), **ask).policy
    assert {policy.controller().act("attic", cost=paid) for paid in (0, 0.5, 1e6)} == {"down"}


def test_the_controller_says_what_is_wrong():
    robot = history().controller()
    for state, cost, fault in (
        ("mdi", 0, "no state"),
        ("goal", 0, "is a goal"),
        ("mid", -1, "at least 0"),
    ):
        with pytest.raises(rm.ModelError, match=fault):
            robot.act(state, cost)


def test_a_rounded_policy_achieves_its_value_with_true_costs():
    solution = rm.solve(mdp := town(4, whole=False), rm.AVaR(0.9))
    s = solution.distribution.value_at_risk(0.9)
    for totals in (
        rm.simulate(mdp, solution.policy, 500_000).cost,
        drive(mdp, solution.policy, 3000),
    ):
        at_s = pd.Series(s + np.maximum(totals - s, 0) / 0.1)
        assert (
            solution.lower_bound - 4 * at_s.sem() <= at_s.mean() <= solution.value + 4 * at_s.sem()
        )


@pytest.mark.parametrize("ask", [{"method": "lp"}, {"method": "columns"}, {"horizon": 30}], ids=str)
def test_a_saved_policy_is_the_same_policy(tmp_path, ask):
    mdp = random_model(4, 5, cyclic=True)
    budget = rm.Mean("energy") <= rm.solve(mdp, rm.Mean("energy")).value + 0.1
    policy = rm.solve(mdp, rm.AVaR(0.9), constraints=[budget], **ask).policy
    policy.save(tmp_path / "policy.json")
    loaded = rm.Policy.load(tmp_path / "policy.json")
    pd.testing.assert_frame_equal(loaded.to_frame(), policy.to_frame(), check_exact=True)
    assert (drive(mdp, loaded, 50) == drive(mdp, policy, 50)).all()
    assert rm.evaluate(mdp, loaded).avar(0.9) == rm.evaluate(mdp, policy).avar(0.9)


def test_labels_keep_their_types(tmp_path):
    labels = [1, "1", (1, ("a", 2.5)), 2**70, "=é", frozenset({1, 2}), b"\xff"]
    mdp = rm.MDP.from_function(
        lambda x: [(x, [*labels, "goal"][labels.index(x) + 1], 1, 1)], start=1, goal="goal"
    )
    rm.solve(mdp, rm.Mean()).policy.save(tmp_path / "policy.json")
    robot = rm.Policy.load(tmp_path / "policy.json").controller()
    assert [repr(robot.act(x)) for x in labels] == list(map(repr, labels))


def test_a_version_1_file_drives_without_pyomo_or_numba():
    script = f"""
import sys, riskmdp
robot = riskmdp.Policy.load({str(VERSION_1)!r}).controller(seed=0)
print(robot.act((0, "dock")), robot.act(7, cost=0.5), robot.act(7, cost=4))
print({{"pyomo", "numba", "pandas", "scipy"}} & set(sys.modules))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT)
    assert printed.splitlines() == ["go sure ('gamble', 2)", "set()"]


def test_a_cut_off_file_and_a_newer_one(tmp_path):
    text, path = VERSION_1.read_text().strip(), tmp_path / "policy.json"
    for end in range(0, len(text), 7):
        path.write_text(text[:end])
        with pytest.raises(rm.ModelError, match="cut off"):
            rm.Policy.load(path)
    path.write_text(json.dumps(json.loads(text) | {"version": 4}))
    with pytest.raises(rm.ModelError, match="version 4.*Upgrade"):
        rm.Policy.load(path)


def test_a_file_that_another_program_rewrote(tmp_path):
    document = json.loads(VERSION_1.read_text())
    document["plans"][0]["since"] = [float(n) for n in document["plans"][0]["since"]]
    (tmp_path / "policy.json").write_text(json.dumps(document, indent=1), encoding="utf-16")
    loaded = rm.Policy.load(tmp_path / "policy.json")
    assert loaded.to_frame().equals(rm.Policy.load(VERSION_1).to_frame())


plain = st.none() | st.integers(-2, 9) | st.floats() | st.text(max_size=2)


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(st.data(), plain | st.lists(plain | st.lists(plain, max_size=2), max_size=4))
def test_a_damaged_file_raises_only_our_errors(tmp_path_factory, data, junk):
    stored = data.draw(st.sampled_from([VERSION_1, *sorted(VERSION_1.parent.glob("policy_v2*"))]))
    document = json.loads(stored.read_text())
    parts = [document, document["plans"][0], *document.get("counters", [])]
    part = data.draw(st.sampled_from(parts))
    part[data.draw(st.sampled_from(sorted(part)))] = junk
    (path := tmp_path_factory.getbasetemp() / "damaged.json").write_text(json.dumps(document))
    try:
        rules = rm.Policy.load(path).to_frame()
    except rm.ModelError:
        return
    assert (rules.probability > 0).all()


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "policy.json").write_text("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(rm.ModelError, match="No space"):
        history().save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
