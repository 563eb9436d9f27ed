"""What a policy that is fitted to a log promises, and what it does in the world that made the log.

Each invented world is logged by a driver who follows the policy of least mean, and takes a random
action 30% of the time. Where a fitted policy meets a state that its log never showed, it does as
that policy of least mean does. Every figure is AVaR(0.95), computed with no sampling.
"""

import tempfile
from collections.abc import Callable, Hashable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import alone, data_folder, peak, timed, warm_up

import riskmdp as rm
from riskmdp.analysis.binding import indices
from riskmdp.policies.policy import table_of

OBJECTIVE, EXPLORATION = rm.AVaR(0.95), 0.3
SIZES, LOGS = (20, 100, 500, 5000), 20


def streets(size: int = 5) -> pd.DataFrame:
    """A square town of two-way streets, each of which takes 2 to 6 minutes."""
    ends = [(x, x + 1) for x in range(size**2) if (x + 1) % size]
    ends += [(x, x + size) for x in range(size**2 - size)]
    frame = pd.DataFrame(ends, columns=["source", "target"])
    return frame.assign(time=np.random.default_rng(0).integers(2, 7, len(ends)))


def retries(delay: float = 3) -> rm.MDP:
    """Three speeds, which may fail; and one attempt in twenty takes ``delay`` times as long."""
    tries = rm.deployment(streets(), start=0, goal=24, two_way=True).to_frame().iloc[:, :5]
    quick = tries.assign(probability=0.95 * tries["probability"])
    held_up = tries.assign(probability=0.05 * tries["probability"], cost=delay * tries["cost"])
    return rm.MDP.from_frame(pd.concat([quick, held_up]), start=0, goal=24)


def lognormal() -> rm.MDP:
    """Each street's time has a standard deviation of 10 to 80% of its mean."""
    links = streets().rename(columns={"time": "mean"})
    links["std"] = links["mean"] * np.random.default_rng(1).uniform(0.1, 0.8, len(links))
    return rm.road_network(links, start=0, goal=24, two_way=True, family="lognormal")


def cliff() -> rm.MDP:
    """The short way runs along the edge, and a fall costs ten moves."""
    return rm.grid_world(["........", "........", "........", "SHHHHHHG"], slip=0.15)


WORLDS: dict[str, Callable[[], rm.MDP]] = {
    "retries and delays": retries,
    "the same, longer delays": partial(retries, 4),
    "lognormal times": lognormal,
    "a slippery cliff": cliff,
}


def driver(world: rm.MDP, neutral: rm.Policy) -> dict[Hashable, dict[Hashable, float]]:
    best = neutral.to_frame().set_index("state")["action"].to_dict()
    offered = world.to_frame().groupby("state")["action"].unique()
    return {
        state: {
            a: EXPLORATION / len(actions) + (1 - EXPLORATION) * (a == best[state]) for a in actions
        }
        for state, actions in offered.items()
    }


def completed(policy: rm.Policy, fallback: rm.Policy) -> rm.Policy:
    """The policy, with the fallback's rule in each state in which it has none."""
    own, other = table_of(policy), table_of(fallback)
    ((_, rules),), ((_, others),) = own.plans, other.plans
    rules = rules.rows(indices(other.states, own.states))
    rules = rules._replace(action=indices(own.actions, other.actions)[rules.action])
    missing = np.flatnonzero(np.diff(rules.bounds) == 0)
    plans = [(1.0, rules.with_rows(missing, others.rows(missing)))]
    return rm.Policy(replace(own, states=other.states, actions=other.actions, plans=plans))


def trials(name: str, runs: int) -> pd.DataFrame:
    warm_up()
    world, rows = WORLDS[name](), []
    neutral = rm.solve(world, rm.Mean()).policy
    optimum, logging = rm.solve(world, OBJECTIVE, tol=0.002).value, driver(world, neutral)
    for seed in range(LOGS):
        log = rm.simulate(world, logging, runs, seed, paths=True)
        row = {"world": name, "runs": runs, "optimum": optimum}
        for fit, caution in ("plain", 0), ("cautious", 1):
            mdp = rm.from_runs(log, goal=list(world.goals), caution=caution)
            solution = rm.solve(mdp, OBJECTIVE, tol=0.002)
            true = rm.evaluate(world, completed(solution.policy, neutral)).avar(0.95)
            row |= {f"{fit} promised": solution.value, f"{fit} true": true}
        row["covered"] = rm.resample(mdp, solution, OBJECTIVE, seed=seed).quantile(0.95) >= true
        rows.append(row | {"ratio": true / solution.value})
    return pd.DataFrame(rows)


def compare() -> None:
    with ProcessPoolExecutor(2) as pool:
        every = pd.concat(pool.map(trials, *zip(*product(WORLDS, SIZES), strict=True)))
    print(
        "| world | optimum | runs | plain | one setback | gain | median true / promised | covered |"
    )
    for (name, runs), own in every.groupby(["world", "runs"], sort=False):
        mean, ratio = own.mean(numeric_only=True), own["ratio"].median()
        gain = own["plain true"] - own["cautious true"]
        pairs = (
            f"{mean[f'{fit} promised']:.1f} / {mean[f'{fit} true']:.1f}"
            for fit in ("plain", "cautious")
        )
        print(
            f"| {name} | {mean['optimum']:.1f} | {runs:,} | {' | '.join(pairs)} | "
            f"{gain.mean():.1f} ± {gain.sem():.1f} | {ratio:.2f} | {mean['covered']:.0%} |"
        )


def write_long_log(folder: Path) -> None:
    """Five million steps through the town, with durations that all differ."""
    warm_up()
    world = retries()
    log = rm.simulate(world, driver(world, rm.solve(world, rm.Mean()).policy), 360_000, paths=True)
    log = log[log["run"] < log["run"].iloc[5_000_000]]
    log["cost"] *= np.random.default_rng(0).lognormal(0, 0.1, len(log))
    codes, actions = pd.factorize(log["action"])
    log["action"] = np.array([f"{node} {speed}" for node, speed in actions])[codes]
    log.to_csv(folder / "log.csv", index=False)


def fit_long_log(folder: Path) -> str:
    seconds, mdp = timed(rm.from_runs, folder / "log.csv", goal=24)
    megabytes = peak()
    plain, log = timed(pd.read_csv, folder / "log.csv")
    return (
        f"{len(log):,} steps to {len(mdp.to_frame()):,} outcomes: {seconds:.1f} s and "
        f"{megabytes:,.0f} MB, which is {seconds / plain:.1f} times as long as pandas.read_csv"
    )


def draws(data: Path) -> str:
    warm_up()
    world = rm.deployment(data / "roads/sioux_falls.csv", start=1, goal=20)
    log = rm.simulate(world, driver(world, rm.solve(world, rm.Mean()).policy), 100, paths=True)
    solving, solution = timed(rm.solve, mdp := rm.from_runs(log, goal=20), OBJECTIVE)
    seconds, _ = timed(rm.resample, mdp, solution, OBJECTIVE)
    return f"200 draws on Sioux Falls: {seconds:.2f} s, or {seconds / solving:.0f} solves"


if __name__ == "__main__":
    print(alone(draws, data_folder(__doc__)))
    with tempfile.TemporaryDirectory() as scratch:
        alone(write_long_log, Path(scratch))
        print(alone(fit_long_log, Path(scratch)))
    compare()
