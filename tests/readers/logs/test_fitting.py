"""The model that is fitted to a tidy log, beside plain counting."""

import numpy as np
import pandas as pd
import pytest

import riskmdp as rm
from tests.histories import build, random_rows

from .support import FITTED, TIDY, counted, log, outcomes


@pytest.mark.parametrize("seed", range(12))
def test_frequencies_and_setbacks(seed):
    caution, rows = [0, 1, 2.5][seed % 3], random_rows(seed, cyclic=True, costs=(-3, -1, 0, 4))
    world = build(rows, start={0: 0.5, 1: 0.5}, goal=3, stages=6)
    runs = rm.simulate(world, lambda _: {"a": 0.5, "b": 0.5}, 30, seed, paths=True)
    steps = runs.iloc[:, 2:]
    expected = counted(steps.itertuples(index=False), caution)
    options = {"goal": 3, "stages": 6, "caution": caution}
    mdp = rm.from_runs(runs, **options)
    assert outcomes(mdp) == pytest.approx(expected)
    assert mdp.start == pytest.approx(
        runs.groupby("run")["state"].first().value_counts(True).to_dict()
    )
    seen = mdp.observed.set_index(["state", "action"])["observed"]
    assert seen.to_dict() == steps.groupby(["state", "action"]).size().to_dict()
    assert seen.is_monotonic_increasing

    counts = steps.value_counts().rename("count").reset_index()
    rewards = counts.assign(cost=-counts["cost"]).rename(columns={"cost": "Reward"})
    assert outcomes(rm.from_runs(rewards, start=0, **options)) == pytest.approx(expected)


def closed(times):
    """The tidy log as a robot writes it: a row for each state that it is in, with the time."""
    rows, clock = [], 100
    for run, _, state, action, target, cost in TIDY:
        rows.append((run, clock, state, action))
        clock += cost
        rows += [(run, clock, target, None)] if target == "c" else []
    frame = pd.DataFrame(rows, columns=["episode", "time", "state", "action"])
    return frame.assign(time=times(frame["time"]))


@pytest.mark.parametrize(
    "times",
    [
        lambda t: t,
        lambda t: t + 1_700_000_000.1,
        lambda t: pd.Timestamp("2026-03-01 23:58:12", tz="Europe/Paris") + pd.to_timedelta(t, "s"),
        lambda t: (pd.Timestamp("2026-03-01 23:58:12") + pd.to_timedelta(t, "s")).dt.strftime(
            "%Y-%m-%dT%H:%M:%SZ"
        ),
        lambda t: (pd.Timestamp("2026-03-01 23:58:12") + pd.to_timedelta(t, "s")).dt.strftime("%X"),
    ],
    ids=["numbers", "epoch", "dates", "text", "past midnight"],
)
def test_time_stamps_give_the_costs(times, tmp_path):
    closed(times).to_csv(path := tmp_path / "log.csv", index=False)
    for source in closed(times), path:
        assert outcomes(rm.from_runs(source, goal="c")) == pytest.approx(FITTED)


def test_what_a_column_of_times_holds():
    durations = log().rename(columns={"cost": "time"})
    assert outcomes(rm.from_runs(durations, goal="c")) == pytest.approx(FITTED)
    rising = durations.assign(time=[1, 2, 1, 2, 3, 1])
    with pytest.raises(rm.ModelError, match="time stamps or durations.*'time': 'cost'"):
        rm.from_runs(rising, goal="c")
    assert rm.from_runs(rising, goal="c", columns={"time": "cost"}).to_frame()["cost"].max() == 3
    mdp = rm.from_runs(log().assign(time=range(6), robot_id=7, x=-1.0, wear=1), goal="c")
    assert mdp.resources == ("wear",)
    for column, why in ("time", "holds time stamps"), ("x", "no number of 0 or more in row 0"):
        with pytest.raises(rm.ModelError, match=why):
            rm.solve(mdp, rm.Mean(column))


def test_interleaved_and_joined_logs_are_tidy():
    assert outcomes(
        rm.from_runs(log().sort_values("step", kind="stable"), goal="c")
    ) == pytest.approx(FITTED)
    other = [(1, 0, "b", "go", "b", 1), (1, 1, "b", "go", "b", 1), (1, 2, "b", "go", "c", 3)]
    for without in [], ["run"]:
        mdp = rm.from_runs(pd.concat([log(), log(other)]).drop(columns=without), goal="c")
        assert outcomes(mdp) == pytest.approx(counted(row[2:] for row in TIDY + other))
        assert mdp.start == {"a": 0.75, "b": 0.25}


def test_other_forms_of_the_same_log():
    names = {"run": "episode", "state": "obs", "next_state": "next_obs", "step": "t"}
    joined = pd.concat([closed(lambda t: t)] * 2)
    for frame in log().rename(columns=names).assign(done=0), log().set_index(["run", "step"]):
        assert outcomes(rm.from_runs(frame, goal="c")) == pytest.approx(FITTED)
    assert outcomes(rm.from_runs(joined, goal="c", caution=2)) == pytest.approx(FITTED)
    weighed = log([TIDY[5], (4, 0, "b", "go", "c", 3)]).assign(count=[9, 1])
    assert rm.from_runs(weighed, goal="c").start == {"a": 0.9, "b": 0.1}
    once = [("a", "go", "c", cost) for cost in (1, 1, 50)]
    frame = log([(0, 0, *step) for step in once], without=["run"])
    assert outcomes(rm.from_runs(frame, goal="c")) == pytest.approx(counted(once))


def test_many_columns_with_few_values_are_binned_too():
    random = np.random.default_rng(0)
    steps = pd.DataFrame(random.integers(0, 8, (5000, 3)), columns=list("xyz"))
    steps = steps.assign(state="a", action="go", next_state="b", cost=random.random(5000))
    frame = rm.from_runs(steps, start="a", goal="b", caution=0).to_frame()
    assert len(frame) <= 128
    assert frame["probability"] @ frame["x"] == pytest.approx(steps["x"].mean())


def test_another_goal_keeps_the_observations():
    mdp = rm.from_runs(log(), goal=["b", "c"]).replace(goal=rm.Mission.tour(["b"], then="c"))
    assert outcomes(mdp) == pytest.approx(FITTED)
    assert rm.solve(mdp, rm.Mean()).least_observed == ("b", "go", 2)


@pytest.mark.parametrize("weighed", [False, True])
def test_amounts_that_all_differ_keep_their_mean_and_their_tail(weighed):
    random, size = np.random.default_rng(0), 40_000
    steps = pd.DataFrame({"state": "a", "action": "go", "next_state": "b"}, range(size))
    steps["stalls"] = random.choice([0, 1, 2], size, p=[0.9, 0.09, 0.01])
    steps["cost"] = random.lognormal(1, 0.7, size) - 2 + 5 * steps["stalls"]
    steps["energy"] = random.pareto(3, size)
    count = random.integers(0, 4, size) if weighed else np.ones(size, int)
    frame = rm.from_runs(steps.assign(count=count), start="a", goal="b", caution=0).to_frame()
    assert len(frame) <= 3 * 128 and set(frame["stalls"]) == {0, 1, 2}
    for name in "cost", "energy", "stalls":
        seen, points = np.sort(np.repeat(steps[name], count)), frame[name]
        assert points @ frame["probability"] == pytest.approx(seen.mean(), rel=1e-10)
        for share in 0.2, 0.01, 0.001:
            s = seen[-round(share * len(seen))]
            excess = np.maximum(points - s, 0) @ frame["probability"]
            assert excess == pytest.approx(np.maximum(seen - s, 0).mean(), rel=0.01)
    cautious = rm.from_runs(steps, start="a", goal="b").to_frame().query("next_state == 'a'")
    assert cautious[["cost", "energy"]].to_numpy().tolist() == [
        steps[["cost", "energy"]].max().tolist()
    ]


def test_few_amounts_are_not_binned():
    steps = [("a", "go", "b", cost, 2 * cost) for cost in range(100)]
    frame = pd.DataFrame(steps, columns=["state", "action", "next_state", "cost", "energy"])
    assert outcomes(rm.from_runs(frame, start="a", goal="b")) == pytest.approx(counted(steps))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (log(without=["cost"]), {}, "no column for 'cost'"),
        (log(without=["run", "step", "next_state"]), {}, "no column for 'next_state'"),
        (log(without=["run", "step"]), {}, "Give start="),
        (log(without=["run", "step"]).assign(probability=1), {}, "read it with read_table"),
        (log().assign(cost=[1, 2, None, 4, 5, 6]), {}, r"cost is empty \(row 2\)"),
        (
            log().assign(action=["go", "go", None, "go", "go", "go"]),
            {},
            r"action is empty \(row 2\)",
        ),
        (log().assign(step=[0, 1, 0, 1, 1, 0]), {}, r"same step twice \(rows 3 and 4\)"),
        (log().assign(count=-1), {}, "count is -1"),
        (log().assign(count=0), {}, "No row"),
        (closed(lambda t: "01/03/2026 10:00"), {}, "Write the year first"),
        (log(), {"caution": -1}, "caution"),
        (log().assign(n=range(6)), {}, "may count observations or number the rows"),
        (log(without=["next_state"]), {}, "'c' is not a state.*end each run with a row"),
        (log(without=["run", "step", "cost"]).assign(time=1.7e9), {"start": "a"}, "within a run"),
        (closed(lambda _: [5, 3, 8, 4, 2, 3, 9, 9, 9]), {}, "time stamps or durations"),
        (
            closed(lambda _: [0, 2, 5, 0, 4, 6, 9, 0, 9])
            .assign(episode=1, action="go")
            .rename(columns={"time": "stamp"}),
            {},
            "same timestamp twice",
        ),
    ],
)
def test_mistakes(frame, options, message):
    with pytest.raises(rm.ModelError, match=message):
        rm.from_runs(frame, goal="c", **options)


@pytest.mark.parametrize("read", [rm.read_table, rm.road_network, rm.deployment])
def test_a_log_is_told_of_from_runs(read, tmp_path):
    log().to_csv(path := tmp_path / "log.csv", index=False)
    with pytest.raises(rm.ModelError, match="use from_runs") as caught:
        read(path, start="a", goal="c")
    assert "columns=" not in str(caught.value)


def test_a_log_whose_headers_would_do_for_links():
    with pytest.warns(rm.RiskMDPWarning, match="use from_runs"):
        rm.road_network(
            log().rename(columns={"state": "from", "next_state": "to", "cost": "time"}),
            start="a",
            goal="c",
        )
