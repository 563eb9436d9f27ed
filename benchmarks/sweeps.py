"""The sweep alone, in transitions a second, beside what this machine's memory can deliver.

A transition is one outcome at one budget. Each needs a value of 8 bytes, so a sweep that took every
value from memory could go no faster than the bandwidth over 8. The files are those of storm.py and
roads.py.
"""

from pathlib import Path

import numpy as np
from common import data_folder, timed, warm_up
from grids import world

import riskmdp as rm
from riskmdp.core.augmented import AugmentedMDP
from riskmdp.dp.grid import Grid
from riskmdp.dp.sweep.sweep import Sweep, SweepObjective
from riskmdp.model.mdp import model_of


def bandwidth() -> float:
    """Bytes a second, when one core reads an array far larger than the cache."""
    numbers = np.ones(2**27)
    return numbers.nbytes / min(timed(numbers.max)[0] for _ in range(5))


def models(folder: Path) -> list[tuple[str, rm.MDP, float, float]]:
    """Each model with its name, its cost step, and the budget up to which it is swept."""
    coin = rm.read_prism(
        folder / "prism/coin4.nm", goal='"finished"', reward="steps", constants={"K": 2}
    )
    chicago = rm.deployment(folder / "roads/chicago.csv", start=1900, goal=12000)
    return [
        ("coin4", coin, 1, 656),
        ("grid world", world(317), 1, 730),
        ("Chicago", chicago, 0.008, 154),
    ]


def new_sweep(mdp: rm.MDP, step: float) -> Sweep:
    """A sweep for E[(C - b)+], with no layer filled yet."""
    model = model_of(mdp).proper
    grid = Grid(
        AugmentedMDP(model, model.size), column="cost", step=step, rounding="up", limits=rm.Limits()
    )
    return Sweep(grid, SweepObjective(running=0 * grid.tie_break, slope=1.0, terminal=np.zeros(1)))


def measure(mdp: rm.MDP, step: float, total: float) -> tuple[float, float]:
    """The transitions up to a total, and the seconds that they take."""
    sweep = new_sweep(mdp, step)
    grid = sweep.grid
    seconds, _ = timed(sweep.extend, grid.steps_within(total))
    return grid.swept_cells * len(grid.model.target) / grid.model.size, seconds


def main() -> None:
    folder = data_folder(__doc__)
    warm_up()
    most = bandwidth() / 8
    print(f"memory: {8 * most / 1e9:.1f} GB/s on one core, or {most:.2e} values a second")
    print("model          transitions       s   a second  of the bandwidth")
    for name, mdp, step, total in models(folder):
        transitions, seconds = min(measure(mdp, step, total) for _ in range(3))
        rate = transitions / seconds
        print(
            f"{name:15}{transitions:11.2e}{seconds:8.2f}{rate:11.2e}{rate / most:18.0%}", flush=True
        )


if __name__ == "__main__":
    main()
