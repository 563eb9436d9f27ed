"""Compile kernels once, and run long ones so that Ctrl-C and progress bars work."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from ..support.progress import progress
from ..support.time_limit import heed_time

# A long kernel takes a `signal` array last. It returns soon after signal[STOP] is set, and keeps
# signal[DONE] at the amount of work it has done.
STOP, DONE = 0, 1

A = TypeVar("A")
B = TypeVar("B")

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LATECOMERS = (
    "forbid",
    "_relax",
    "_move",
    "sample",
)  # few runs need these, and each takes under a second
_side = threading.local()  # in the second thread of `both`: the event that calls its work off


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use and keep it on disk."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to
        return numba.njit(**_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Any:
    """A kernel that only other kernels call. With no entry from Python it compiles sooner."""
    return numba.njit(**dict[str, Any](_OPTIONS, no_cpython_wrapper=True))(function)


class _Notice(event.Listener):
    """Says, once, why the first run is slow. A kernel found on disk raises no event."""

    said = False
    compiling = 0

    def on_start(self, event: Any) -> None:
        self.compiling += 1
        function = event.data["dispatcher"].py_func
        ours = function.__module__.startswith("riskmdp") and function.__name__ not in _LATECOMERS
        if ours and not self.said:
            self.said = True
            print("riskmdp: compiling kernels; they are kept for later runs.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        self.compiling -= 1


_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)


def run(function: Any, *arguments: Any, label: str, total: int | None = None) -> Any:
    """Run a long kernel in a thread, while this one listens for Ctrl-C and shows progress."""
    _heed()
    signal = np.zeros(2, np.int64)
    results: list[Any] = []
    errors: list[BaseException] = []

    def work() -> None:
        try:
            results.append(function(*arguments, signal))
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        thread.join(0.2)
        while thread.is_alive() and _NOTICE.compiling:  # a bar would only show no progress
            thread.join(0.2)
            _heed()
        if thread.is_alive():
            with progress(label, total) as bar:
                while thread.is_alive():
                    thread.join(0.2)
                    _heed()
                    bar.update(int(signal[DONE]) - bar.n)
    finally:
        signal[STOP] = 1
    if errors:
        raise errors[0]
    return results[0]


def both(first: Callable[[], A], second: Callable[[], B]) -> tuple[A, B]:
    """Do two jobs on two cores. An error or Ctrl-C in the first stops the second."""
    off = threading.Event()
    with ThreadPoolExecutor(1, initializer=setattr, initargs=(_side, "off", off)) as pool:
        try:
            future = pool.submit(copy_context().run, second)
            return first(), future.result()
        finally:
            off.set()


def _heed() -> None:
    heed_time()
    if hasattr(_side, "off") and _side.off.is_set():
        raise CancelledError
