"""Exact solves on Nav2's example maps, from the file to the policy of least AVaR(0.95)."""

import argparse
import math
from pathlib import Path

from common import alone, peak, timed, warm_up

import riskmdp as rm

# The map, the cell, the start and the goal; and the free cells and the AVaR that are expected.
CASES = [
    ("depot", 0.25, (2.1, 2.1), (28.6, 4.4), 6488, 146.8957938),
    ("warehouse", 0.15, (-13, -23), (13, 23), 55261, 558.0257661),
]


def measure(path: Path, cell: float, start: tuple, goal: tuple) -> tuple[float, ...]:
    warm_up()
    reading, mdp = timed(rm.read_map, path, start=start, goal=goal, cell=cell)
    seconds, solution = timed(rm.solve, mdp, rm.AVaR(0.95))
    assert solution.gap < 1e-9
    return len(mdp.states), solution.value, reading, seconds, peak()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with maps/")
    folder = parser.parse_args().data / "maps"
    print("map         cell   states          AVaR   read s  solve s     MB")
    for name, cell, start, goal, cells, avar in CASES:
        path = folder / f"{name}.yaml"
        states, value, reading, seconds, memory = alone(measure, path, cell, start, goal)
        print(
            f"{name:10}{cell:6}{states:9,}{value:14.7f}{reading:9.2f}{seconds:9.1f}{memory:7.0f}",
            flush=True,
        )
        assert states == cells and math.isclose(value, avar, rel_tol=1e-8)


if __name__ == "__main__":
    main()
