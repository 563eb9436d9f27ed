"""Distributions and simulated runs, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import riskmdp as rm
from tests.support import case, model


def test_a_chain_of_retries_is_negative_binomial():
    rows = [(x, "try", x + won, (0.55, 0.45)[won], 0.1) for x in range(4) for won in (0, 1)]
    d = rm.evaluate(model(rows, 0, 4), dict.fromkeys(range(4), "try"))
    tries = stats.nbinom(4, 0.45, loc=4)
    assert d.mean() == pytest.approx(0.1 * tries.mean(), rel=1e-13)
    assert d.value_at_risk(0.95) == tries.ppf(0.95) / 10
    assert [d.exceeds(k * 0.1) for k in range(30)] == pytest.approx(tries.sf(range(30)))
    frame = d.to_frame()
    assert frame.probability.sum() == pytest.approx(1, abs=1e-14)
    assert frame.cost @ frame.probability == pytest.approx(d.mean(), rel=1e-13)
    assert frame["tail"].tolist() == [False] * (len(frame) - 1) + [True]


def test_stationary_policies_as_dicts():
    mdp = case("history")
    assert rm.evaluate(mdp, {"start": "go", "mid": "gamble"}).avar(0.8) == pytest.approx(15.4)
    assert rm.evaluate(mdp, {"start": "go", "mid": "sure"}).avar(0.8) == pytest.approx(15)
    half = {"start": "go", "mid": {"sure": 0.5, "gamble": 0.5}}
    assert rm.evaluate(mdp, half).mean() == pytest.approx(2.6 + (6 + 4.3) / 2)


def test_a_rare_huge_cost_is_kept():
    assert rm.evaluate(case("rare"), {"start": "go"}).avar(0.95) == pytest.approx(21)


def test_a_free_loop_that_is_nearly_sure_loses_no_accuracy():
    rows = [
        ("start", "a", "b", 1, 0),
        ("b", "a", "start", 1 - 1e-12, 0),
        ("b", "a", "goal", 1e-12, 3),
    ]
    assert rm.solve(model(rows), rm.AVaR(0.9)).value == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize("function", [rm.evaluate, rm.simulate])
@pytest.mark.parametrize(
    ("name", "policy", "fault"),
    [
        ("stall", {"start": "wait"}, "never reaches a goal"),
        ("history", {"start": "go"}, "may reach state 'mid'"),
        ("history", {"start": "go", "mid": "sur"}, "Did you mean 'sure'"),
        ("dead_end", {"start": "jump"}, "dead end"),
        ("history", {"start": {"go": 0.5}}, "sum to 0.5"),
        ("history", ["go"], "model has 3 states, and the policy's array has 1"),
        ("history", 7, "Expected a Policy"),
    ],
)
def test_a_policy_that_will_not_do(function, name, policy, fault):
    with pytest.raises(rm.ModelError, match=fault):
        function(case(name), policy)


def test_simulation_is_seeded_and_counts_everything():
    runs = rm.simulate(case("mix"), {"start": "stroll"}, runs=50_000, seed=3)
    assert list(runs) == ["cost", "steps", "energy"]
    assert runs.equals(rm.simulate(case("mix"), {"start": "stroll"}, runs=50_000, seed=3))
    assert not runs.equals(rm.simulate(case("mix"), {"start": "stroll"}, runs=50_000, seed=4))
    assert np.array_equal(runs.cost, 3 * runs.steps)
    assert np.array_equal(runs.energy, runs.steps)
    assert abs(runs.steps.mean() - 2) < 4 * runs.steps.sem()


def test_simulate_refuses_at_once_what_would_take_too_long():
    rows = [("start", "try", "goal", 1e-9, 1), ("start", "try", "start", 1 - 1e-9, 1)]
    with pytest.raises(rm.TooLargeError, match=r"1,000 runs of about 1e\+09 actions"):
        rm.simulate(model(rows), {"start": "try"})


def test_simulate_goes_by_the_rules_that_runs_really_use():
    """Waiting is free and slow. It is the last rule in both policies, and is used only by one."""
    rows = [("start", "go", "mid", 0.5, 1), ("start", "go", "mid", 0.5, 2)]
    rows += [("mid", "sure", "goal", 1, 3), ("mid", "wait", "mid", 1 - 2e-12, 0)]
    rows += [("mid", "wait", "goal", 1e-12, 0), ("mid", "wait", "goal", 1e-12, 5)]
    mdp = model(rows)
    assert rm.simulate(mdp, rm.solve(mdp, rm.Exceeds(5)).policy).steps.tolist() == [2] * 1000
    with pytest.raises(rm.TooLargeError):
        rm.simulate(mdp, rm.solve(mdp, rm.Exceeds(4)).policy)
