"""Small jobs, each in a new process: a first run, with no kernels on disk, beside a later one.

Also the time to compile the kernels, which only larger work waits for.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from common import timed

ROOT = Path(__file__).parent.parent
DEPLOY = ["-m", "riskmdp", "deploy", "models/deployment.csv", "--start", "dock", "--goal", "ward"]
README = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
JOBS = {
    "the command, on HiGHS": [*DEPLOY, "--solver", "highs"],
    "the command, by the sweep": DEPLOY,
    "the README's Python": ["-c", "\n".join(README)],
    "--help": ["-m", "riskmdp", "--help"],
}


def seconds(arguments: list[str], cache: str, folder: Path = ROOT) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "MPLBACKEND": "Agg"}
    options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
    return timed(subprocess.run, [sys.executable, *arguments], **options)[0]


def first(arguments: list[str]) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return seconds(arguments, empty)


def main() -> None:
    with tempfile.TemporaryDirectory() as full:
        warm_up = ["-c", "import common; common.warm_up()"]
        print(f"compiling the kernels: {seconds(warm_up, full, ROOT / 'benchmarks'):.1f} s")
        print("job                         first s  later s   ratio")
        for name, job in JOBS.items():
            runs = [(first(job), seconds(job, full)) for _ in range(3)]
            cold, warm = map(median, zip(*runs, strict=True))
            print(f"{name:27}{cold:8.2f}{warm:9.2f}{cold / warm:8.2f}", flush=True)


if __name__ == "__main__":
    main()
