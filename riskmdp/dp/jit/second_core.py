"""A second process, which compiles the other kernels while this one compiles the sweep.

numba compiles on one core in each process. The second one only fills the cache on disk. If it is
late, or fails, this process compiles the same kernels itself, and so meets any error that there is.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_MARK = "RISKMDP_COMPILES_AHEAD"  # in the environment of the second process, which starts no third
_SCRIPT = "import sys; sys.path[:] = sys.argv[1:]; import riskmdp.api.compiling as m; m.main()"


def compile_ahead() -> None:
    """Start the second process, if there is a core for it and this program is a plain Python."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if _cores() < 2 or _MARK in os.environ or not is_python or _is_worker():
        return
    with suppress(OSError):  # a sandbox may allow no other process
        process = subprocess.Popen(
            [sys.executable, "-c", _SCRIPT, *map(str, sys.path)],
            env=os.environ | {_MARK: "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(_stop, process, os.getpid())


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_worker() -> bool:
    """Whether this is one of a pool of processes, which has the other cores already."""
    multiprocessing = sys.modules.get("multiprocessing")
    return multiprocessing is not None and multiprocessing.parent_process() is not None


def _stop(process: subprocess.Popen[bytes], parent: int) -> None:
    if os.getpid() == parent:  # a forked child inherits this call
        process.kill()  # numba writes each file of its cache whole, or not at all
        process.wait()
