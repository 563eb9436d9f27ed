"""Measures of a resource, beside those of the cost, against the tree of histories."""

import json

import numpy as np
import pytest

import riskmdp as rm
from tests.histories import Histories, build, drive, random_rows
from tests.support import ROOT, town

each_method = pytest.mark.parametrize("method", ["sweep", "lp", "columns"])
constrained = pytest.mark.parametrize("method", ["lp", "columns"])
FLAT = rm.Exceeds(12, "energy")


def pair(seed, **more):
    rows = random_rows(seed, 4, **more)
    return build(rows, start=0, goal=4), Histories(rows, 0, 4)


def rover():
    return rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")


@each_method
@pytest.mark.parametrize("seed", range(6))
def test_objectives(method, seed):
    mdp, tree = pair(seed)
    late, flat = tree.cost > 4, tree.energy > 3
    kept = [t for t in np.unique(tree.energy) if tree.least(tree.energy > t) <= 0.25 + 1e-9]
    for objective, value in [
        (rm.Exceeds(3, "energy"), tree.least(flat)),
        (rm.VaR(0.75, "energy"), kept[0]),
        (rm.Exceeds(4) + 2 * rm.Exceeds(3, "energy"), tree.least(late + 2.0 * flat)),
    ]:
        solution = rm.solve(mdp, objective, method=method)
        assert (solution.lower_bound, solution.value) == pytest.approx((value, value), abs=1e-8)


@constrained
@pytest.mark.parametrize("seed", range(6))
def test_a_quantile_of_a_resource_under_a_deadline(method, seed):
    mdp, tree = pair(seed)
    late = tree.cost > 4, tree.least(tree.cost > 4) + 0.1
    kept = [t for t in np.unique(tree.energy) if tree.least(tree.energy > t, late) <= 0.25 + 1e-9]
    ask = {"constraints": [rm.Exceeds(4) <= late[1]], "method": method}
    assert rm.solve(mdp, rm.VaR(0.75, "energy"), **ask).value == kept[0]


@constrained
@pytest.mark.parametrize("seed", range(5))
def test_a_resource_on_no_grid_is_bracketed_and_kept(method, seed):
    rows = [(*row[:4], round(row[4]), row[5]) for row in random_rows(seed, 4, noise=0.2)]
    mdp, tree = build(rows, start=0, goal=4), Histories(rows, 0, 4)
    most = tree.least(tree.energy > 3.9) + 0.1
    bound = rm.Exceeds(3.9, "energy") <= most
    solution = rm.solve(mdp, rm.AVaR(0.75), constraints=[bound], method=method)
    best = tree.least_avar(tree.cost, 0.75, (tree.energy > 3.9, most))
    assert solution.lower_bound - 1e-8 <= best <= solution.value + 1e-8
    assert solution.gap <= 0.01
    assert (rm.simulate(mdp, solution.policy, 50_000).energy > 3.9).mean() <= most + 0.008


def test_the_rover():
    mdp = rover()
    for objective, constraints, value in [
        (rm.Exceeds(10, "energy"), [], 0.0371506317),
        (rm.CVaR(0.95, "energy"), [], 11.5361466682),
        (rm.AVaR(0.95), [FLAT <= 0.05], 13.8321506462),
        (rm.Mean(), [rm.AVaR(0.95, "energy") <= 14], 6.5824095864),
    ]:
        assert rm.solve(mdp, objective, constraints=constraints).value == pytest.approx(value, 1e-8)


@pytest.mark.parametrize("method", ["lp", "columns"])
def test_a_million_runs_of_a_reloaded_policy_keep_each_bound(method, tmp_path):
    bounds = [FLAT <= 0.05, rm.Exceeds(2, "failures") <= 0.03]
    solution = rm.solve(mdp := rover(), rm.AVaR(0.95), constraints=bounds, method=method)
    solution.policy.save(tmp_path / "policy.json")
    assert json.loads((tmp_path / "policy.json").read_text())["version"] == 2
    policy = rm.Policy.load(tmp_path / "policy.json")
    assert policy.to_frame().equals(solution.policy.to_frame())
    runs = rm.simulate(mdp, policy, 1_000_000)
    for bound, achieved in zip(bounds, solution.constraints.achieved, strict=True):
        over = runs[bound.measure.column] > bound.measure.t
        assert achieved <= bound.bound * (1 + 1e-8)
        assert over.mean() == pytest.approx(achieved, abs=4 * over.sem())
    assert np.sort(runs.cost)[950_000:].mean() == pytest.approx(solution.value, rel=0.005)
    energy = rm.evaluate(mdp, policy, column="energy")
    for t in 8, 12, 15, 20:
        assert energy.exceeds(t) == pytest.approx((runs.energy > t).mean(), abs=0.002)
    assert list(energy.to_frame()) == ["energy", "probability", "tail"]


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [(rm.AVaR(0.8), [rm.Exceeds(9, "energy") <= 0.3]), (rm.AVaR(0.8, "energy"), [])],
    ids=["a counter", "the counted total"],
)
def test_the_controller_and_the_table_of_rules(objective, constraints):
    mdp = rover()
    solution = rm.solve(mdp, objective, constraints=constraints)
    rows = mdp.to_frame().drop(columns="failures").to_numpy().tolist()
    cost, energy = drive(rows, solution.policy.controller(seed=1), 2500, "base", "site")
    laws = solution.distribution, rm.evaluate(mdp, solution.policy, "energy")
    for totals, law in zip((cost, energy), laws, strict=True):
        assert max(abs((totals > t).mean() - law.exceeds(t)) for t in range(30)) < 0.04

    rules, robot = solution.policy.to_frame(), solution.policy.controller(seed=1)
    assert (rules.energy_from > 0).any()
    for state in set(rules.state):
        for paid, used in np.random.default_rng(0).integers(0, 14, (20, 2)):
            holds = (rules.spent_from <= paid) & (paid < rules.spent_below) & (rules.state == state)
            holds &= (rules.energy_from <= used) & (used < rules.energy_below)
            shares = rules.probability * rules.get("plan_probability", 1)
            assert shares[holds].sum() == pytest.approx(1)
            robot.reset()
            assert robot.act(state, paid, {"energy": used}) in list(rules.action[holds])

    robot.reset()
    robot.act("base")
    with pytest.raises(rm.ModelError, match="depends on the 'energy'.*resources="):
        robot.act("base", cost=2)
    with pytest.raises(rm.ModelError, match="depends on the resource 'energy'"):
        rm.evaluate(town(), solution.policy)


def test_a_policy_that_needs_no_resource_is_written_as_version_1(tmp_path):
    slack = rm.Exceeds(50, "failures") <= 0.5
    policy = rm.solve(town(2), rm.Mean(), constraints=[slack], method="columns").policy
    policy.save(tmp_path / "policy.json")
    assert json.loads((tmp_path / "policy.json").read_text())["version"] == 1
    robot = policy.controller()
    assert robot.act(0) == robot.act(0, cost=1)


def test_a_product_too_large_is_refused():
    bounds = [rm.Exceeds(200, name) <= 0.1 for name in ("energy", "failures")]
    with pytest.raises(rm.TooLargeError, match="levels of 'energy' and .* levels of 'failures'"):
        rm.solve(rover(), rm.AVaR(0.9), constraints=bounds, limits=rm.Limits(memory=1e7))


def test_an_unknown_resource():
    with pytest.raises(rm.ModelError, match="Did you mean 'energy'"):
        rm.solve(rover(), rm.AVaR(0.9, "enrgy"))
    with pytest.raises(rm.ModelError, match="name of a resource"):
        rm.Exceeds(10, 0.05)
