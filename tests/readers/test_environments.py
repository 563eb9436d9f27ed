"""Gymnasium's toy-text environments, checked by driving the real ones."""

from types import SimpleNamespace

import numpy as np
import pytest

import riskmdp as rm

gymnasium = pytest.importorskip("gymnasium")
TAXI = "Taxi-v4"
LAKE = {"cost": lambda reward: 1, "goal": 15, "failure_cost": 100}


def make(name, **options):
    return gymnasium.make(name, **options).unwrapped


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("CliffWalking-v1", {}),
        ("CliffWalkingSlippery-v1", {}),
        (TAXI, {"cost": lambda reward: max(-reward, 0)}),
        ("FrozenLake-v1", LAKE),
        ("FrozenLake8x8-v1", {"cost": lambda reward: 1, "goal": 63}),
    ],
)
def test_the_controller_drives_the_real_environment(name, options):
    env = make(name)
    solution = rm.solve(rm.from_gymnasium(env, **options), rm.AVaR(0.8))
    cost, totals = options.get("cost", lambda reward: -reward), []
    for seed in range(200):
        robot, (observation, _) = solution.policy.controller(), env.reset(seed=seed)
        paid, total, ended = 0, 0, False
        while not ended:
            observation, reward, ended, _, _ = env.step(robot.act(observation, cost=paid))
            total += (paid := cost(reward))
        if observation != options.get("goal", observation):
            total += options["failure_cost"]
        totals.append(total)
    error = 4 * np.std(totals) / len(totals) ** 0.5 + 1e-9
    assert np.mean(totals) == pytest.approx(solution.distribution.mean(), abs=error)
    late = solution.distribution.value_at_risk(0.8)
    chance = solution.distribution.exceeds(late)
    error = 4 * (chance / len(totals)) ** 0.5
    assert np.mean(np.array(totals) > late) == pytest.approx(chance, abs=error)


@pytest.mark.parametrize(
    ("name", "settings", "stages", "tau"),
    [(TAXI, {"is_rainy": True}, None, 0.5), ("FrozenLake-v1", {}, 100, 0.5)],
)
def test_a_policy_for_the_environments_own_rewards_achieves_its_value(name, settings, stages, tau):
    env = make(name, **settings)
    solution = rm.solve(rm.from_gymnasium(env, stages=stages), rm.AVaR(tau))
    robot, totals = solution.policy.controller(), np.zeros(1500)
    env.reset(seed=0)
    for run in range(len(totals)):
        (observation, _), reward = env.reset(), 0
        robot.reset()
        for _ in range(stages or 10_000):
            observation, reward, ended, _, _ = env.step(robot.act(observation, cost=-reward))
            totals[run] -= reward
            if ended:
                break
    s = solution.distribution.value_at_risk(tau)
    samples = s + np.maximum(totals - s, 0) / (1 - tau)  # their mean is the AVaR
    error = 4 * samples.std() / len(samples) ** 0.5
    assert samples.mean() == pytest.approx(solution.value, abs=error)
    assert error < (0.1 if stages else 0.7)  # so that the comparison says something


def test_failing_costs_more_on_its_own_step_and_is_counted():
    mdp = rm.from_gymnasium("FrozenLake-v1", **LAKE, discount=0.9)
    rows, holes = mdp.to_frame(), [5, 7, 11, 12]
    assert (rows["failed"] == rows["next_state"].isin(holes)).all()
    assert (rows["cost"] == 1 + 100 * rows["failed"]).all()
    safest = rm.solve(rm.from_gymnasium("FrozenLake-v1", **LAKE), rm.Mean("failed"))
    assert safest.value == pytest.approx(3 / 17)


def test_an_environment_that_never_terminates():
    env = SimpleNamespace(P={0: {0: [(1, 0, 2, False)]}}, initial_state_distrib=[1])
    for ending, right in [({"stages": 3}, -6), ({"discount": 0.5}, -4)]:
        assert rm.solve(rm.from_gymnasium(env, **ending), rm.Mean()).value == pytest.approx(right)
    with pytest.raises(rm.ModelError, match="never terminates.*stages="):
        rm.from_gymnasium(env)


def test_a_terminal_cost_follows_an_observation_to_its_end():
    table = {0: {0: [(0.5, 0, 0, False), (0.5, 0, 0, True)]}}
    env = SimpleNamespace(P=table, initial_state_distrib=[1])
    for stages in (None, 1):
        mdp = rm.from_gymnasium(env, stages=stages, terminal_cost={0: 7})
        assert rm.solve(mdp, rm.Mean()).value == pytest.approx(7)


def test_labels_are_the_environments_own():
    mdp = rm.from_gymnasium("FrozenLake8x8-v1", lambda reward: 1, goal=63)
    assert repr((mdp.states, mdp.actions)) == repr((tuple(range(64)), (0, 1, 2, 3)))
    holes = np.flatnonzero(make("FrozenLake8x8-v1").desc.ravel() == b"H")
    assert (mdp.start, mdp.goals) == ({0: 1}, (63,)) and set(holes) <= set(mdp.dead_ends)


def test_one_next_state_with_two_rewards_stays_two_rows():
    frame = rm.from_gymnasium(make("CliffWalkingSlippery-v1")).to_frame()
    rows = frame.query("state == 36 and action == 0 and next_state == 36")
    assert sorted(rows["cost"]) == [1, 100]


def test_termination_belongs_to_the_step():
    env = make(TAXI)
    mdp = rm.from_gymnasium(env, lambda reward: max(-reward, 0))
    delivered = {int(env.encode(*env.locs[i], i, i)) for i in range(4)}
    assert set(mdp.goals) == {("terminated", state) for state in delivered}


def test_what_the_table_leaves_out_gets_a_warning():
    env = make(TAXI)
    env.fickle_passenger = True
    with pytest.warns(rm.RiskMDPWarning, match="fickle"):
        rm.from_gymnasium(env, abs)
    with pytest.warns(rm.RiskMDPWarning, match="wrapper changes the observation_space"):
        rm.from_gymnasium(gymnasium.wrappers.FlattenObservation(make("FrozenLake-v1")), **LAKE)


def test_a_table_on_a_wrapper_comes_before_the_one_inside():
    table = {0: {0: [(0.4, -1, 1.0, True), (0.6, -1, -1.0, True)], 1: [(1.0, -1, -0.5, True)]}}

    class Tabulated(gymnasium.Wrapper):
        P = table

    for inner, start in (make("Blackjack-v1"), 0), (make("FrozenLake-v1"), None):
        env = gymnasium.wrappers.TimeLimit(Tabulated(inner), 5)
        assert rm.solve(rm.from_gymnasium(env, start=start), rm.Mean()).value == pytest.approx(0.2)


def test_a_wrapper_that_may_change_the_outcomes_is_named():
    class Sticky(gymnasium.Wrapper):
        def step(self, action):
            return super().step(0)

    wrappers, cliff = gymnasium.wrappers, make("CliffWalking-v1")
    plain = rm.from_gymnasium(wrappers.RecordEpisodeStatistics(cliff)).to_frame()
    for env in (
        wrappers.TransformReward(cliff, lambda reward: reward / 100),
        wrappers.ClipReward(cliff, -1, 1),
        wrappers.TransformAction(cliff, lambda action: 3 - action, cliff.action_space),
        Sticky(cliff),
    ):
        with pytest.warns(rm.RiskMDPWarning, match=f"wrapper {type(env).__name__} may change"):
            assert rm.from_gymnasium(wrappers.TimeLimit(env, 50)).to_frame().equals(plain)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("FrozenLake-v1", {"cost": abs, "goal": 15}, "best probability of arriving is 0.823529"),
        ("FrozenLake-v1", {"cost": abs, "goal": 1}, "never terminates in the goal 1"),
        ("FrozenLake-v1", {"failure_cost": 5}, "needs goal="),
        ("FrozenLake-v1", {"cost": 1}, "cost is a function"),
        ("FrozenLake-v1", {"cost": str}, "not a number"),
        ("CartPole-v1", {}, "does not publish its transitions"),
        ("FrozenLak-v1", {}, "cannot make"),
    ],
)
def test_mistakes(name, options, message):
    with pytest.raises(rm.ModelError, match=message):
        rm.from_gymnasium(name, **options)


def test_a_policy_in_single_precision_as_a_network_gives_it():
    weights = np.exp(np.random.default_rng(0).normal(size=(48, 4)).astype(np.float32))
    single = weights / weights.sum(axis=1, keepdims=True)
    double = single.astype(float) / single.astype(float).sum(axis=1, keepdims=True)
    cliff = rm.from_gymnasium(make("CliffWalking-v1"), stages=5)
    policies = ({x: dict(enumerate(row)) for x, row in enumerate(p)} for p in (single, double))
    first, second = (rm.evaluate(cliff, policy).mean() for policy in policies)
    assert first == pytest.approx(second)
