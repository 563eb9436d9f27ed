"""Random travel times at tau 0.95: the gap, the time and the memory, from the file to the proof.

Los Angeles has a measured histogram for each link. Chicago's links are given lognormal times, with
a standard deviation of 30% of the mean. The proof is for their histograms, so the policy is also
driven with times drawn from the lognormal laws themselves.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from common import alone, peak, timed, warm_up

import riskmdp as rm

TAU, CV, RUNS = 0.95, 0.3, 10_000
LOS_ANGELES_MEAN, LOS_ANGELES_AVAR = 89.8633942, (114.15, 114.239)


def report(name: str, solution: rm.Solution, reading: float, solving: float) -> str:
    assert solution.gap <= 0.01
    return (
        f"{name}: {solution.lower_bound:.4f} to {solution.value:.4f}, gap {solution.gap:.2%}, step "
        f"{solution.step:g}; read in {reading:.2f} s, solved in {solving:.2f} s, {peak():.0f} MB"
    )


def los_angeles(folder: Path) -> str:
    warm_up()
    reading, mdp = timed(rm.road_network, folder / "los_angeles.csv", start=717554, goal=774827)
    solving, solution = timed(rm.solve, mdp, rm.AVaR(TAU))
    assert solution.lower_bound <= LOS_ANGELES_AVAR[1]
    assert solution.value >= LOS_ANGELES_AVAR[0]
    assert abs(rm.solve(mdp, rm.Mean()).value - LOS_ANGELES_MEAN) < 1e-6
    return report("Los Angeles", solution, reading, solving)


def chicago(folder: Path) -> str:
    warm_up()
    links = pd.read_csv(folder / "chicago.csv").rename(columns={"time": "mean"})
    links["std"] = CV * links["mean"]
    start, goal = 1900, 12000
    reading, mdp = timed(rm.road_network, links, start=start, goal=goal, family="lognormal")
    solving, solution = timed(rm.solve, mdp, rm.AVaR(TAU))
    line = report("Chicago", solution, reading, solving)
    tail = np.sort(drive(solution.policy, links, start, goal))[round(TAU * RUNS) :]
    return f"{line}; AVaR of {RUNS:,} runs on the lognormal laws {tail.mean():.2f}"


def drive(policy: rm.Policy, links: pd.DataFrame, start: int, goal: int) -> list[float]:
    """The total time of each run."""
    means = links.set_index(["source", "target"])["mean"].to_dict()
    random, sigma = np.random.default_rng(0), np.sqrt(np.log1p(CV**2))
    driver, totals = policy.controller(seed=0), []
    for _ in range(RUNS):
        driver.reset()
        node, time, total = start, 0.0, 0.0
        while node != goal:
            following = driver.act(node, cost=time)
            time = means[node, following] * random.lognormal(-(sigma**2) / 2, sigma)
            node, total = following, total + time
        totals.append(total)
    return totals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with roads/")
    folder = parser.parse_args().data / "roads"
    for city in los_angeles, chicago:
        print(alone(city, folder), flush=True)


if __name__ == "__main__":
    main()
