"""Run long kernels so that Ctrl-C, time limits and progress bars work."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import TypeVar

import numpy as np

from ...support.progress import progress
from ...support.time_limit import check_time_limit
from .compiling import Kernel, Notice, arrays_in

# A long kernel takes a `signal` array last. It returns soon after signal[STOP] is set, and keeps
# signal[DONE] at the amount of work it has done.
STOP, DONE = 0, 1

A = TypeVar("A")
B = TypeVar("B")

_side = (
    threading.local()
)  # in the second thread of `in_parallel`: the event that calls its work off


def run_kernel(
    kernel: Kernel[A],
    *arguments: object,
    label: str,
    total: int | None = None,
    brief: bool = False,
    **named: object,
) -> A:
    """Call a long kernel. If it is interpreted and takes too long, it begins again, compiled.

    A call that is sure to be ``brief`` needs no thread of its own.
    """
    _heed()
    every = (*arguments, *named.values())
    while (seconds := kernel.patience(every)) > 0:
        restore, alarm = _snapshot(every), _Alarm(seconds)
        result = kernel.interpret(*arguments, **named, signal=alarm)
        if not alarm.rang:
            return result
        restore()
    if brief:
        return kernel.compiled(*arguments, **named, signal=np.zeros(2, np.int64))
    return _in_thread(partial(kernel.compiled, *arguments, **named), label, total)


class _Alarm:
    """The signal of an interpreted kernel, which tells it to stop after so many seconds."""

    def __init__(self, seconds: float) -> None:
        self._end, self.rang = time.perf_counter() + seconds, False

    def __getitem__(self, place: int) -> bool:
        _heed()
        self.rang = time.perf_counter() > self._end
        return self.rang

    def __setitem__(self, place: int, done: int) -> None:
        """The work is too short for a progress bar."""


def _snapshot(arguments: tuple[object, ...]) -> Callable[[], None]:
    """A function that puts arrays and random generators back as they are now."""
    arrays = [(array, array.copy()) for array in arrays_in(arguments) if array.flags.writeable]
    generators = [a.bit_generator for a in arguments if isinstance(a, np.random.Generator)]
    states = [generator.state for generator in generators]

    def restore() -> None:
        for array, copy in arrays:
            array[...] = copy
        for generator, state in zip(generators, states, strict=True):
            generator.state = state

    return restore


def _in_thread(call: Callable[..., A], label: str, total: int | None) -> A:
    """Compiled code hears no Ctrl-C, so it runs in a thread while this one listens."""
    signal = np.zeros(2, np.int64)
    results: list[A] = []
    errors: list[BaseException] = []

    def work() -> None:
        try:
            results.append(call(signal=signal))
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        thread.join(0.2)
        while thread.is_alive() and Notice.compiling:  # a bar would only show no progress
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


def in_parallel(
    first: Callable[[], A], second: Callable[[], B], worth_a_thread: bool = True
) -> tuple[A, B]:
    """Do two jobs on two cores. An error or Ctrl-C in the first stops the second."""
    if not worth_a_thread:
        return first(), second()
    off = threading.Event()
    with ThreadPoolExecutor(1, initializer=setattr, initargs=(_side, "off", off)) as pool:
        try:
            future = pool.submit(copy_context().run, second)
            return first(), future.result()
        finally:
            off.set()


def _heed() -> None:
    check_time_limit()
    if hasattr(_side, "off") and _side.off.is_set():
        raise CancelledError
