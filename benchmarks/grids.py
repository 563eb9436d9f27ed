"""Exact solves of slippery grid worlds from 100,000 to a million states, at tau 0.95.

A twentieth of the cells are hazards, and the run goes from one corner to the opposite one.
"""

import numpy as np
from common import alone, peak, timed, warm_up

import riskmdp as rm
from riskmdp.methods.problem import Problem
from riskmdp.model.mdp import model_of


def measure(side: int) -> tuple[float, ...]:
    warm_up()
    cells = np.where(np.random.default_rng(0).random((side, side)) < 0.05, "H", ".")
    cells[0, 0], cells[-1, -1] = "S", "G"
    building, mdp = timed(rm.grid_world, ["".join(row) for row in cells])
    seconds, solution = timed(rm.solve, mdp, rm.AVaR(0.95))
    assert solution.gap < 1e-9
    memory, through = peak(), Problem(model_of(mdp), [], 0, 0, None).grid("up").cheapest_via
    visited = np.maximum(solution.scan.s.max() - through, 0).sum()
    return side**2, solution.value, visited, building, seconds, memory


def main() -> None:
    print("   states       AVaR     cells  build s  solve s     MB  ns/cell  B/cell")
    for side in 317, 563, 1000:
        states, value, visited, building, seconds, memory = alone(measure, side)
        print(
            f"{states:9,}{value:11.4f}{visited:10.2e}{building:9.1f}{seconds:9.1f}{memory:7.0f}"
            f"{seconds / visited * 1e9:9.1f}{memory * 1e6 / visited:8.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
