"""Totals that are a part of the state.

With counters, the state ``z * n + x`` is the user's state x with the memory z. The first counter's
level is the lowest digit of z, and the stage, if there is one, the highest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .steps import Rounding, to_steps


class Counter(NamedTuple):
    """A resource in whole steps, each amount rounded. The level ``cap`` stands for all above it."""

    column: str
    step: float
    rounding: Rounding
    cap: int

    def steps(self, amounts: Floats) -> Floats:
        """What each amount adds."""
        return to_steps(amounts, self.step, "down" if self.rounding == "down" else "up")


def memories(counters: Sequence[Counter]) -> int:
    """The number of combinations of levels."""
    return math.prod(counter.cap + 1 for counter in counters)


def levels(counters: Sequence[Counter], which: int, memory: Ints) -> Ints:
    """The level of one of the counters in each memory z."""
    return np.asarray(memory // memories(counters[:which]) % (counters[which].cap + 1))
