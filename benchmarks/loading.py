"""Time ``read_table`` on a large CSV beside ``pandas.read_csv``, and measure its peak memory.

    python benchmarks/loading.py [--rows 5000000]

The target is twice pandas' time plus a few seconds, in memory linear in the number of rows. Each
reading runs in a process of its own, with imports done and kernels compiled beforehand. Memory is
the growth of the peak resident size, so this needs Linux or macOS.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import alone, peak, timed, warm_up

import riskmdp as rm

ACTIONS, CHANCES = ["left", "right"], [0.4, 0.3, 0.15, 0.1, 0.05]


def write(path: Path, rows: int, prefix: str) -> None:
    """A random model in which every action may lead to a state of a lower number."""
    random = np.random.default_rng(0)
    size = rows // (len(ACTIONS) * len(CHANCES))
    state = np.repeat(np.arange(1, size + 1), len(ACTIONS) * len(CHANCES))
    target = random.integers(0, size + 1, len(state))
    target[:: len(CHANCES)] = state[:: len(CHANCES)] - 1
    labels = np.array([f"{prefix}{x}" for x in range(size + 1)], object)
    columns = {
        "state": labels[state],
        "action": np.tile(np.repeat(ACTIONS, len(CHANCES)), size),
        "next_state": labels[target],
        "probability": np.tile(CHANCES, len(ACTIONS) * size),
        "cost": random.integers(1, 10_000, len(state)) / 100,
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def measure(reader: str, path: Path, prefix: str) -> tuple[float, float]:
    """Seconds and megabytes."""

    def read(file: Path) -> object:
        if reader == "pandas":
            return pd.read_csv(file)
        return rm.read_table(file, start=f"{prefix}1", goal=f"{prefix}0")

    write(small := path.with_name("small.csv"), 100, prefix)
    read(small)
    if reader == "riskmdp":
        warm_up()
    before = peak()
    return timed(read, path)[0], peak() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=5_000_000)
    most = parser.parse_args().rows
    print(
        "labels        rows  pandas s  riskmdp s  ratio  over 2x, s  pandas MB  riskmdp MB  B/row"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.csv")
        for kind, prefix in (("integer", ""), ("text", "s")):
            for rows in (most // 5, most):
                alone(write, path, rows, prefix)
                theirs, their_memory = alone(measure, "pandas", path, prefix)
                ours, memory = alone(measure, "riskmdp", path, prefix)
                print(
                    f"{kind:7}{rows:11,}{theirs:10.2f}{ours:11.2f}{ours / theirs:7.1f}"
                    f"{ours - 2 * theirs:12.2f}{their_memory:11.0f}{memory:12.0f}"
                    f"{memory * 1e6 / rows:7.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
