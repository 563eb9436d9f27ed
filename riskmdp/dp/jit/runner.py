"""Run long kernels so that Ctrl-C, time limits and progress bars work."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import partial
from typing import TypeVar

import numpy as np

from ...support.progress import progress
from ...support.time_limit import check_time_limit
from .compiling import POLL_SECONDS, Compiler, Kernel, arrays_in, in_background

# A long kernel takes a `signal` array last. It returns soon after signal[STOP] is set, and keeps
# signal[DONE] at the amount of work it has done.
STOP, DONE = 0, 1

A = TypeVar("A")
B = TypeVar("B")

_worker = threading.local()  # in the second thread of `in_parallel`, it has the event `cancel`


def run_kernel(
    kernel: Kernel[A],
    *arguments: object,
    label: str,
    total: int | None = None,
    is_short: bool = False,
) -> A:
    """Call a long kernel. If it is interpreted and takes too long, it is restarted, compiled.

    ``label`` and ``total`` are those of the progress bar. A call that ``is_short`` cannot be
    interrupted, and so needs no thread of its own.
    """
    _check_interrupts()
    while (seconds := kernel.seconds_to_interpret(arguments)) > 0:
        restore, timeout = _snapshot(arguments), _TimeoutSignal(seconds)
        result = kernel.run_interpreted(*arguments, timeout)
        if not timeout.expired:
            return result
        restore()
    signal = np.zeros(2, np.int64)
    if is_short:
        return kernel.run_compiled(*arguments, signal)
    # Compiled code does not see Ctrl-C, so it runs in a thread while this one waits.
    try:
        future = in_background(partial(kernel.run_compiled, *arguments, signal))

        def goes_on() -> bool:
            if is_running := not wait([future], POLL_SECONDS).done:
                _check_interrupts()
            return is_running

        while goes_on() and Compiler.active:  # a bar would only show no progress
            pass
        if not future.done():
            with progress(label, total) as bar:
                while goes_on():
                    bar.update(int(signal[DONE]) - bar.n)
    finally:
        signal[STOP] = 1
    return future.result()


class _TimeoutSignal:
    """The signal of an interpreted kernel, which tells it to stop after so many seconds."""

    def __init__(self, seconds: float) -> None:
        self._end, self.expired = time.perf_counter() + seconds, False

    def __getitem__(self, index: int) -> bool:
        _check_interrupts()
        self.expired = time.perf_counter() > self._end
        return self.expired

    def __setitem__(self, index: int, done: int) -> None:
        """Ignore the progress: interpreted work is too short for a bar."""


def _snapshot(arguments: tuple[object, ...]) -> Callable[[], None]:
    """A function that restores arrays and random generators to their present state."""
    arrays = [(array, array.copy()) for array in arrays_in(arguments) if array.flags.writeable]
    generators = [a.bit_generator for a in arguments if isinstance(a, np.random.Generator)]
    states = [generator.state for generator in generators]

    def restore() -> None:
        for array, copy in arrays:
            array[...] = copy
        for generator, state in zip(generators, states, strict=True):
            generator.state = state

    return restore


def in_parallel(
    first: Callable[[], A], second: Callable[[], B], worth_a_thread: bool = True
) -> tuple[A, B]:
    """Do two jobs on two cores. An error or Ctrl-C in the first cancels the second."""
    if not worth_a_thread:
        return first(), second()
    cancel = threading.Event()
    with ThreadPoolExecutor(1, initializer=setattr, initargs=(_worker, "cancel", cancel)) as pool:
        try:
            future = pool.submit(copy_context().run, second)
            return first(), future.result()
        finally:
            cancel.set()


def _check_interrupts() -> None:
    """Raise if the time limit has passed, or if this thread's job has been cancelled."""
    check_time_limit()
    if hasattr(_worker, "cancel") and _worker.cancel.is_set():
        raise CancelledError
