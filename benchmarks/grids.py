"""Exact solves of slippery grid worlds from 100,000 to a million states, at tau 0.95.

A twentieth of the cells are hazards, and the run goes from one corner to the opposite one.
"""

import numpy as np
from common import alone, peak, timed, warm_up

import riskmdp as rm

AVAR = {
    317: 729.7665020901,
    563: 1287.6378007240,
    1000: 2271.9300153,
}  # by the side; riskmdp's own values


def world(side: int) -> rm.MDP:
    cells = np.where(np.random.default_rng(0).random((side, side)) < 0.05, "H", ".")
    cells[0, 0], cells[-1, -1] = "S", "G"
    return rm.grid_world(["".join(row) for row in cells])


def measure(side: int) -> str:
    warm_up()
    building, mdp = timed(world, side)
    seconds, solution = timed(rm.solve, mdp, rm.AVaR(0.95))
    assert solution.gap < 1e-9
    assert abs(solution.value / AVAR[side] - 1) < 1e-9
    return f"{side**2:9,}{solution.value:11.4f}{building:9.1f}{seconds:9.1f}{peak():7.0f}"


def main() -> None:
    print("   states       AVaR  build s  solve s     MB")
    for side in AVAR:
        print(alone(measure, side), flush=True)


if __name__ == "__main__":
    main()
