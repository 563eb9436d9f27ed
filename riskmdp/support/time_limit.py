"""One time limit for all the work of a call: its solves, its sweeps and the growth of its model."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import SolverError
from .arguments import number

_LIMIT: ContextVar[tuple[float, float]] = ContextVar("limit", default=(math.inf, math.inf))


@contextmanager
def limited_to(seconds: float | None) -> Iterator[None]:
    """Within this, ``check_time_limit`` raises once these seconds, or an outer limit's, have
    passed."""
    given = math.inf if seconds is None else number(seconds, "time_limit", 0, strict=True)
    token = _LIMIT.set(min(_LIMIT.get(), (time.monotonic() + given, given)))
    try:
        yield
    finally:
        _LIMIT.reset(token)


@contextmanager
def no_time_limit() -> Iterator[None]:
    """For putting things back as they were, once the time is up."""
    token = _LIMIT.set((math.inf, math.inf))
    try:
        yield
    finally:
        _LIMIT.reset(token)


def time_left() -> float:
    """In seconds; infinite with no limit."""
    return _LIMIT.get()[0] - time.monotonic()


def check_time_limit() -> None:
    """Raise if the time is up."""
    if time_left() <= 0:
        message = f"The solve reached its time limit of {_LIMIT.get()[1]:g} s. Allow more time."
        raise SolverError(message, "time limit")


def timeout_only(error: SolverError) -> SolverError:
    """The error if it is for a time limit, after which the work so far stands. Raises any other."""
    if error.reason != "time limit":
        raise error
    return error
