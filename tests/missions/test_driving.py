"""A mission's policy: driven, stored, and judged on other models."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import riskmdp as rm
from tests.histories import build, random_rows
from tests.support import ROOT, town

STOPS, ZONE = [2, 6], 4
TOUR = rm.Mission.tour(STOPS, then=0, avoid=ZONE)


@pytest.fixture(scope="module")
def mdp():
    return town().replace(goal=TOUR)


@pytest.fixture(scope="module")
def policy(mdp):
    return rm.solve(mdp, rm.AVaR(0.9)).policy


def runs(frame, robot, count, start=0):
    """The states and the total cost of each run, until the controller says that it is over."""
    random, outcomes = np.random.default_rng(0), {}
    for row in frame.itertuples():
        outcomes.setdefault((row.state, row.action), []).append(row)
    for _ in range(count):
        robot.reset()
        states, costs = [start], [0]
        while not robot.finished(states[-1]):
            rows = outcomes[states[-1], robot.act(states[-1], costs[-1])]
            row = rows[random.choice(len(rows), p=[one.probability for one in rows])]
            states.append(row.next_state)
            costs.append(row.cost)
        yield states, sum(costs)


def test_a_stored_policy_does_its_tour_at_the_cost_that_was_promised(mdp, policy, tmp_path):
    policy.save(path := tmp_path / "tour.json")
    assert json.loads(path.read_text())["version"] == 3
    loaded = rm.Policy.load(path)
    assert loaded.to_frame().equals(policy.to_frame())
    driven = list(runs(mdp.to_frame(), loaded.controller(), 600))
    assert all(set(STOPS) <= set(s) and ZONE not in s and s[-1] == 0 for s, _ in driven)
    totals, law = np.array([total for _, total in driven]), rm.evaluate(mdp, loaded)
    assert abs(totals.mean() - law.mean()) < 4 * totals.std() / len(totals) ** 0.5
    assert rm.simulate(mdp, loaded, 20_000)["cost"].mean() == pytest.approx(law.mean(), rel=0.01)


def test_there_is_a_rule_wherever_a_noisy_pose_may_put_the_robot(policy):
    rules = policy.to_frame().groupby("progress")["state"].agg(set).to_dict()
    free = set(range(9)) - {ZONE}
    left = {"2, 6 to go": {2, 6}, "2 to go": {2}, "6 to go": {6}, "0 to go": {0}}
    assert rules == {words: free - stops for words, stops in left.items()}


def test_the_controller_tells_broken_from_done(policy):
    robot = policy.controller()
    for state, progress in (0, "2, 6 to go"), (6, "2 to go"), (0, "2 to go"), (2, "0 to go"):
        assert robot.finished(ZONE) and robot.progress(ZONE) == "broken"
        with pytest.raises(rm.ModelError, match="has broken the mission G !avoid"):
            robot.act(ZONE)
        assert not robot.finished(state) and robot.progress(state) == progress
        robot.act(state)
    assert robot.finished(0) and robot.progress(0) == "done"
    with pytest.raises(rm.ModelError, match="the mission is done"):
        robot.act(0)
    robot.reset()
    assert not robot.finished(0)


def test_finished_with_no_mission(tmp_path):
    staged = build(random_rows(1, cyclic=True), start=0, goal=3, stages=2)
    rm.solve(staged, rm.AVaR(0.5)).policy.save(path := tmp_path / "staged.json")
    assert json.loads(path.read_text())["version"] == 1
    robot = rm.Policy.load(path).controller()
    for is_over in False, False, True:
        assert (robot.finished(0), robot.finished(3)) == (is_over, True)
        robot.act(0)
    with pytest.raises(rm.ModelError, match="no mission"):
        robot.progress(0)


def test_a_policy_on_a_model_with_another_mission_or_none(mdp, policy):
    frame = mdp.to_frame()
    shuffled = rm.MDP.from_frame(frame[::-1], start=0, goal=TOUR)
    law = rm.evaluate(mdp, policy)
    assert rm.evaluate(shuffled, policy).avar(0.9) == pytest.approx(law.avar(0.9))
    no_zone = mdp.replace(goal=rm.Mission.tour(STOPS[::-1], then=0))
    assert rm.evaluate(no_zone, policy).avar(0.9) == pytest.approx(law.avar(0.9))

    fixed = mdp.replace(goal=rm.Mission("G !z & F (a & F (b & F d))", z=ZONE, a=6, b=2, d=0))
    in_order = rm.solve(fixed, rm.AVaR(0.9))
    assert rm.evaluate(mdp, in_order.policy).avar(0.9) == pytest.approx(in_order.value)
    first_leg = mdp.replace(goal=rm.Mission.tour([6], avoid=ZONE))
    quick = rm.solve(fixed, rm.Mean()).policy
    assert rm.evaluate(mdp.replace(goal=6), quick).mean() == pytest.approx(
        rm.solve(first_leg, rm.Mean()).value
    )

    ring = dict(zip([0, 1, 2, 5, 8, 7, 6, 3], [1, 2, 5, 8, 7, 6, 3, 0], strict=True))
    moves = frame[(frame["state"].map(ring) == frame["next_state"]) & (frame["probability"] == 0.6)]
    by_dict = rm.evaluate(mdp, {x: (y, "fast") for x, y in ring.items()})
    assert by_dict.mean() == pytest.approx(moves["cost"].sum() / 0.6)
    with pytest.raises(rm.ModelError, match="may break the mission in state 4"):
        rm.evaluate(mdp, {0: (1, "fast"), 1: (4, "fast")})
    with pytest.raises(rm.ModelError, match="never meets the mission"):
        rm.evaluate(mdp, {0: (1, "fast"), 1: (0, "fast")})


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("letters", lambda old: old[1:]),
        ("letters", lambda old: [99, *old[1:]]),
        ("first", lambda old: [-1, *old[1:]]),
        ("first", lambda old: [0.5, *old[1:]]),
        ("next", lambda old: old[1:]),
        ("next", lambda old: [old[0][1:], *old[1:]]),
        ("progress", lambda old: [1, *old[1:]]),
        ("formula", lambda _: None),
    ],
)
def test_a_damaged_mission(policy, tmp_path, key, change):
    policy.save(path := tmp_path / "tour.json")
    document = json.loads(path.read_text())
    document["mission"][key] = change(document["mission"][key])
    path.write_text(json.dumps(document))
    with pytest.raises(rm.ModelError, match="is damaged"):
        rm.Policy.load(path)


ROBOT = """
import json, random, sys
import riskmdp as rm

policy, draws, runs = rm.Policy.load(sys.argv[1]), random.Random(0), []
free = set(map(tuple, json.load(open(sys.argv[1]))["states"]))
ways = {"up": 1j, "down": -1j, "left": -1, "right": 1}
for _ in range(30):
    robot, cells, paid = policy.controller(), [(1.125, 1.125)], 0
    while True:
        seen = rm.state_at(policy, [v + draws.gauss(0, 0.05) for v in cells[-1]], within=0.25)
        if robot.finished(seen):
            break
        way = 0.25 * ways[robot.act(seen, paid)] * draws.choices([1, 1j, -1j], [18, 1, 1])[0]
        ahead = cells[-1][0] + way.real, cells[-1][1] + way.imag
        paid = 1 if ahead in free else 11
        cells.append(ahead if ahead in free else cells[-1])
    runs.append((robot.progress(seen), cells))
print(json.dumps([runs, sorted({"pandas", "scipy", "numba", "pyomo"} & set(sys.modules))]))
"""


def test_a_tour_from_noisy_poses_with_numpy_alone(tmp_path):
    stops = [(5.625, 6.375), (11.125, 1.125)]
    job = rm.Mission.tour(stops, then=(1, 1), avoid=lambda p: 5 < p[0] < 6 and p[1] < 2)
    office = rm.read_map(ROOT / "models/office.yaml", start=(1, 1), goal=job, cell=0.25)
    rm.solve(office, rm.AVaR(0.95)).policy.save(path := tmp_path / "tour.json")
    done = subprocess.run(
        [sys.executable, "-c", ROBOT, path], capture_output=True, check=True, cwd=ROOT
    )
    driven, imported = json.loads(done.stdout)
    assert imported == []
    for progress, cells in driven:
        path = pd.DataFrame(cells, columns=["x", "y"])
        assert progress == "done" and path.query("5 < x < 6 and y < 2").empty
        for stop in *stops, (1.125, 1.125):  # a pose may be seen one cell away from where it is
            assert (path[10:] - np.array(stop)).abs().max(axis=1).min() <= 0.25
