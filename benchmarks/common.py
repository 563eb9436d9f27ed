"""What the benchmarks share: the data folder, and time and memory in a fresh process."""

import argparse
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

os.environ["TQDM_DISABLE"] = "1"

import riskmdp as rm
from riskmdp.dp.jit.compiling import Interpreter


def data_folder(description: str | None) -> Path:
    """The folder named on the command line. docs/performance.md says where its files come from."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="a folder with the public models")
    return parser.parse_args().data


def warm_up() -> None:
    """Load Pyomo and the compiled kernels, which small models would otherwise do without."""
    Interpreter.limit_if_cached = Interpreter.limit = 0.0
    mdp = rm.grid_world("S.H.G")
    rm.simulate(mdp, rm.solve(mdp, rm.AVaR(0.9), method="lp").policy, 1)
    gains = rm.MDP.from_arrays([[[0.5, 0.5], [0.5, 0.5]]], reward=[[0], [1]], start=0, discount=0.5)
    rm.solve(gains, rm.AVaR(0.9))


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """Seconds, and the result."""
    began = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - began, result


def peak() -> float:
    """The most megabytes that this process has held. Needs Linux or macOS."""
    size = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return size / (1e6 if sys.platform == "darwin" else 1e3)


def alone(work: Callable[..., Any], *arguments: Any) -> Any:
    """Do some work in a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()
