"""The command line on a small model: the first run, which compiles, a later run, and --help."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from common import timed

MODEL = Path(__file__).parent.parent / "models/deployment.csv"


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:

        def run(*arguments: object) -> float:
            command = [sys.executable, "-m", "riskmdp", *map(str, arguments)]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            return timed(subprocess.run, command, env=environment, check=True, capture_output=True)[
                0
            ]

        job = "deploy", MODEL, "--start", "dock", "--goal", "ward"
        print(f"first run: {run(*job):.1f} s")
        for name, arguments in (
            ("sweep", job),
            ("lp", (*job, "--solver", "highs")),
            ("--help", ["--help"]),
        ):
            print(f"{name}: {median(run(*arguments) for _ in range(3)):.2f} s")


if __name__ == "__main__":
    main()
