"""Small problems that can be slow, and a city under a constraint, beside an earlier release.

Each time is taken in a fresh process, once the kernels are loaded. A deadline's row includes
building the Pyomo model and adding the constraints.
"""

import argparse
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import riskmdp as rm

ROOT = Path(__file__).resolve().parents[1]
PATIENCE = 30  # seconds
THREE_STATES = [
    (0, 0, 0, 0.454369, -3.647848),
    (0, 0, 0, 0.319378, 6.283776),
    (0, 0, 0, 0.226253, 2.624074),
    (0, 1, 1, 1, -3.217397),
    (0, 2, 2, 0.71774, 3.882493),
    (0, 2, 1, 0.28226, 1.566691),
    (1, 0, 2, 0.5, 4.470368),
    (1, 0, 1, 0.5, 0.059494),
    (2, 0, 1, 1, -1.180796),
    (2, 1, 2, 0.082379, 5.726253),
    (2, 1, 1, 0.917621, 6.815878),
    (2, 2, 0, 0.5, -3.621237),
    (2, 2, 3, 0.5, 1.295477),
]


def two_levels(data: Path) -> rm.Solution:
    columns = ["state", "action", "next_state", "probability", "cost"]
    table, terminal = pd.DataFrame(THREE_STATES, columns=columns), {0: -0.753204, 1: 4.255923}
    mdp = rm.MDP.from_frame(table, start=0, goal=3, stages=3, discount=0.9, terminal_cost=terminal)
    return rm.solve(mdp, 0.7 * rm.AVaR(0.75) + 1.5 * rm.AVaR(0.1))


def forest(discount: float, data: Path) -> rm.Solution:
    wait, cut = [[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]], [[1, 0, 0]] * 3
    reward = [[0, 0], [0, 1], [4, 2]]
    mdp = rm.MDP.from_arrays([wait, cut], reward=reward, start=0, discount=discount)
    return rm.solve(mdp, rm.AVaR(0.9))


def deadlines(count: int, data: Path) -> rm.Solution:
    mdp = rm.deployment(ROOT / "models/rover.csv", start="base", goal="site")
    lp = rm.OccupancyLP(mdp, rm.AVaR(0.95))
    lp.model.late = pyo.ConstraintList()
    for t in np.linspace(8, 108, count).tolist():
        lp.model.late.add(lp.exceeds(t) <= 0.5)
    return lp.solve()


def chicago(data: Path) -> rm.Solution:
    mdp = rm.deployment(data / "roads/chicago.csv", start=1900, goal=12000)
    return rm.solve(mdp, rm.AVaR(0.95), constraints=[rm.Mean("failures") <= 5])


# Each row's work, and a figure that must lie between its lower bound and its value.
ROWS: dict[str, tuple[Callable[[Path], rm.Solution], float]] = {
    "two AVaR levels on three states": (two_levels, 1.58765),
    "three states at discount 0.999": (partial(forest, 0.999), -3146),
    **{f"{n:,} `exceeds` constraints": (partial(deadlines, n), 8.404853) for n in (10, 100, 1000)},
    'Chicago with `Mean("failures") <= 5`': (chicago, 156.8),
}


def measure(row: str, data: Path) -> None:
    """Print a row's seconds, unless the alarm ends the process first."""
    forest(0.99, data)  # long enough for any release to turn to its compiled kernels
    deadlines(2, data)
    anaheim = rm.deployment(data / "roads/anaheim.csv", start=60, goal=410)
    rm.solve(anaheim, rm.AVaR(0.95), constraints=[rm.Mean() <= 19])
    work, expected = ROWS[row]
    signal.alarm(PATIENCE)
    began = perf_counter()
    solution = work(data)
    print(perf_counter() - began)
    assert solution.lower_bound - 1e-5 <= expected <= solution.value + 1e-5, solution


def seconds(checkout: Path, row: str, data: Path) -> float | None:
    """A row's time with the package of a checkout; None if it was given up."""
    command = [sys.executable, __file__, str(data), str(checkout), "--row", row]
    settings = os.environ | {"PYTHONPATH": str(checkout.resolve()), "TQDM_DISABLE": "1"}
    run = subprocess.run(command, env=settings, stdout=subprocess.PIPE, text=True, check=False)
    if run.returncode == -signal.SIGALRM:
        return None
    run.check_returncode()
    return float(run.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with the public models")
    parser.add_argument("release", type=Path, help="a checkout of the earlier release")
    parser.add_argument("--row", choices=ROWS, help="time only this row, in this process")
    given = parser.parse_args()
    if given.row:
        measure(given.row, given.data)
        return
    print("| work | release, s | now, s | ratio |\n| --- | --- | --- | --- |")
    for row in ROWS:
        old, new = (seconds(checkout, row, given.data) for checkout in (given.release, ROOT))
        times = (f"over {PATIENCE}" if one is None else f"{one:.2f}" for one in (old, new))
        ratio = f"{'' if old else 'over '}{(old or PATIENCE) / new:.1f}" if new else ""
        print(f"| {row} | {' | '.join(times)} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
