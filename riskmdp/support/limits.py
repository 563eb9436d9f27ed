"""How much work riskmdp takes on before it refuses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from numbers import Real
from typing import NamedTuple, ParamSpec, TypeVar

from ..errors import ModelError, TooLargeError

P = ParamSpec("P")
T = TypeVar("T")

_WHAT = {
    "memory": "bytes of working memory",
    "cells": "cells (pairs of a state and a cost so far)",
    "variables": "LP variables",
}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """How much work to take on. Past a limit, ``TooLargeError`` comes before the allocation.

    Args:
        memory: Bytes for the tables of one sweep, or for a model unrolled or with counters.
        cells: Pairs of a state and a cost so far that one sweep or evaluation may visit.
        variables: Variables of the Pyomo model.

    Raises:
        ModelError: If a limit is not above 0.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> solution = rm.solve(mdp, rm.AVaR(0.9), limits=rm.Limits(memory=8e9))
    """

    memory: float = 3e9
    cells: float = 3e9
    variables: float = 2e6

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (isinstance(value, Real) and float(value) > 0):
                raise ModelError(f"The limit on {field.name} must be above 0, not {value!r}.")


class Refusal(NamedTuple):
    """The parts of a TooLargeError. A caller that knows more may replace one and raise it anew."""

    cause: str
    remedy: str
    limit: str = ""  # the name of the limit that could be raised instead, if there is one

    def error(self) -> TooLargeError:
        """The error, from which ``refusal_of`` gives these parts back."""
        raised = f"limits=Limits({self.limit}=...) (--max-{self.limit} on the command line)"
        otherwise = f", or raise the limit with {raised}" if self.limit else ""
        error = TooLargeError(f"{self.cause} {self.remedy}{otherwise}.")
        error._refusal = self
        return error


def refusal_of(error: TooLargeError) -> Refusal | None:
    """The parts of an error, if it was made from a Refusal."""
    return error._refusal


def check_limit(limits: Limits, name: str, needed: float, remedy: str) -> None:
    """Refuse work that needs more than the limit of this name."""
    if needed > getattr(limits, name):
        raise limit_error(limits, name, remedy, needed)


def limit_error(limits: Limits, name: str, remedy: str, needed: float = math.inf) -> TooLargeError:
    """The error for work past the limit of this name."""
    amount = f"at least {needed:.3g}" if needed < math.inf else "too many"
    cause = f"This needs {amount} {_WHAT[name]}; the limit is {getattr(limits, name):.3g}."
    return Refusal(cause, remedy, name).error()


def within_memory(function: Callable[P, T]) -> Callable[P, T]:
    """Report a machine that has less memory than the limits allow as TooLargeError too."""

    @wraps(function)
    def guarded(*arguments: P.args, **options: P.kwargs) -> T:
        try:
            return function(*arguments, **options)
        except MemoryError:
            raise TooLargeError(
                "The machine refused the memory that this needs. Ask for less (a larger tol or "
                "step, a lower tau, fewer runs), or allow the process more memory."
            ) from None

    return guarded
