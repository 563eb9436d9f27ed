"""Real travel times, which lie on no coarse grid: the gap, time and memory at tau 0.95.

A million simulated runs, with the true costs, show that the policy achieves its value.

DATA/roads/anaheim.csv and chicago.csv are made from the link files of Anaheim and Chicago
(regional) in Transportation Networks for Research (github.com/bstabler/TransportationNetworks).
A row is `source, target, time, length`, with time in minutes; zone connectors are left out.
"""

from pathlib import Path

from common import alone, data_folder, peak, timed, warm_up

import riskmdp as rm

# The start, the goal, and a bracket of the optimum from a separate solver.
ROUTES = {"anaheim": (273, 400, 31.4828, 31.53), "chicago": (1900, 12000, 153.157, 153.664)}


def measure(path: Path, start: int, goal: int, low: float, high: float) -> str:
    warm_up()
    mdp = rm.deployment(path, start=start, goal=goal)
    seconds, solution = timed(rm.solve, mdp, rm.AVaR(0.95))
    memory = peak()
    assert solution.lower_bound <= high
    assert solution.value >= low
    simulating, runs = timed(rm.simulate, mdp, solution.policy, 1_000_000)
    return (
        f"{path.stem}: {solution.lower_bound:.4f} to {solution.value:.4f}, gap {solution.gap:.2%}, "
        f"step {solution.step:g}, {seconds:.2f} s, {memory:.0f} MB; simulated AVaR "
        f"{runs.cost.nlargest(50_000).mean():.4f} in {simulating:.2f} s"
    )


def main() -> None:
    folder = data_folder(__doc__)
    for name, route in ROUTES.items():
        print(alone(measure, folder / f"roads/{name}.csv", *route), flush=True)


if __name__ == "__main__":
    main()
