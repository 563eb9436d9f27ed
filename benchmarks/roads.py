"""Real travel times, which lie on no coarse grid: the gap, time and memory at tau 0.95.

A million simulated runs, with the true costs, show that the policy achieves its value.
"""

from pathlib import Path
from typing import Any

from common import alone, data_folder, peak, timed, warm_up

import riskmdp as rm


def measure(path: Path, entry: dict[str, Any]) -> str:
    warm_up()
    mdp = rm.deployment(path, start=entry["start"], goal=entry["goal"])
    seconds, solution = timed(rm.solve, mdp, rm.AVaR(0.95))
    memory, (low, high) = peak(), entry["avar_between"]["0.95"]
    assert solution.lower_bound <= high
    assert solution.value >= low
    simulating, runs = timed(rm.simulate, mdp, solution.policy, 1_000_000)
    return (
        f"{path.stem}: {solution.lower_bound:.4f} to {solution.value:.4f}, gap {solution.gap:.2%}, "
        f"step {solution.step:g}, {seconds:.2f} s, {memory:.0f} MB; simulated AVaR "
        f"{runs.cost.nlargest(50_000).mean():.4f} in {simulating:.2f} s"
    )


def main() -> None:
    folder, answers = data_folder(__doc__)
    for name in "anaheim", "chicago":
        print(alone(measure, folder / f"roads/{name}.csv", answers["roads"][name]), flush=True)


if __name__ == "__main__":
    main()
