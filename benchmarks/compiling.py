"""What the compiler adds to the first solve of Chicago, beside another checkout of riskmdp.

Each run is a new process. The first has an empty cache, and the second has what the first left.
The checkouts take turns, three times.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

ROOT = Path(__file__).parent.parent
SOLVE = """
import sys, time
import riskmdp as rm
mdp = rm.deployment(sys.argv[1], start=1900, goal=12000)
began = time.perf_counter()
solution = rm.solve(mdp, rm.AVaR(0.95))
print(time.perf_counter() - began)
assert solution.lower_bound <= 153.664 and solution.value >= 153.157
"""


def first_and_next(checkout: Path, roads: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "TQDM_DISABLE": "1"}
        command = [sys.executable, "-W", "ignore", "-c", SOLVE, str(roads.resolve())]
        first, following = (
            float(subprocess.check_output(command, cwd=checkout, env=environment)) for _ in range(2)
        )
    return first, following


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with roads/chicago.csv")
    parser.add_argument("other", type=Path, help="the other checkout")
    given = parser.parse_args()
    added: dict[Path, list[float]] = {given.other: [], ROOT: []}
    for _ in range(3):
        for checkout, times in added.items():
            first, following = first_and_next(checkout, given.data / "roads/chicago.csv")
            times.append(first - following)
            print(f"{checkout.name:20} first {first:5.1f} s, next {following:4.1f} s", flush=True)
    theirs, ours = map(median, added.values())
    print(f"The compiler adds {ours:.1f} s, {ours / theirs:.0%} of the other's {theirs:.1f} s.")


if __name__ == "__main__":
    main()
