"""Costs as whole numbers of a step ζ."""

from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np

from .arrays import Floats
from .tolerances import ROUNDOFF

Rounding: TypeAlias = Literal["none", "up", "down"]

MAX_STEPS = 2.0**52  # past this, one step more is lost in floating point
MAX_INTEGER = 2**62  # a float up to this becomes an int64 with no overflow
MAX_DENOMINATOR = 10**9  # of the fraction that a step is taken to stand for
FRACTION_TOL = 1e-15  # relative: a step this near to such a fraction is that fraction
MAX_DIVISIONS = 10**6  # the most steps into which a common step may divide the least cost
DECIMAL_STEPS = 8, 6.25, 5, 4, 3.125, 2.5, 2, 1.6, 1.25, 1  # each divides a power of ten


def to_steps(cost: Any, step: float, rounding: Rounding) -> Any:
    """A cost, or an array of them, in steps, as floats. Roundoff alone never adds a step."""
    steps = np.divide(cost, step)
    whole = np.rint(steps)
    if (steps == whole).all():
        return np.asarray(whole)
    rounded = steps if rounding == "none" else (np.ceil if rounding == "up" else np.floor)(steps)
    return np.where(np.abs(steps - whole) <= ROUNDOFF * np.abs(steps), whole, rounded)


def from_steps(steps: Any, step: float) -> Any:
    """Steps as a cost, as near as floats allow: 3 steps of 0.1 are 0.3."""
    numerator, denominator = _as_ratio(float(step))
    return np.multiply(steps, numerator) / denominator


@lru_cache
def _as_ratio(step: float) -> tuple[float, int]:
    ratio = Fraction(step).limit_denominator(MAX_DENOMINATOR)
    if float(ratio) != step or step > MAX_STEPS:
        return step, 1
    return float(ratio.numerator), ratio.denominator


def common_step(costs: Floats) -> float | None:
    """The largest step that divides every cost, or None if it would be too fine."""
    least = costs.min(initial=np.inf, where=costs > 0)
    if least == np.inf:
        return 1.0
    parts, rest = 1, costs[costs > least]
    while parts <= MAX_DIVISIONS:
        steps = to_steps(rest, least / parts, "none")
        fractional = steps != np.rint(steps)
        if not fractional.any():
            step = float(least / parts)
            fraction = float(Fraction(step).limit_denominator(MAX_DENOMINATOR))
            return fraction if abs(fraction - step) <= FRACTION_TOL * step else step
        rest, ratio = rest[fractional], Fraction(steps[fractional.argmax()])
        # At least double, so that a ratio with no small denominator ends the search.
        parts *= max(ratio.limit_denominator(MAX_DIVISIONS).denominator, 2)
    return None


def paper_step(costs: Floats, horizon: int, levels: int) -> float:
    """The paper's ζ = min(K_min, d·K_max / N'), where K_min is the least cost above 0."""
    paid = costs[costs > 0]
    return float(min(paid.min(), horizon * paid.max() / levels)) if len(paid) else 1.0


def decimal_step(most: float) -> float:
    """A step a little under ``most`` that divides a power of ten, as many costs do."""
    power = int(np.floor(np.log10(most)))
    steps = (float(f"{digits}e{power}") for digits in DECIMAL_STEPS)
    return next((step for step in steps if step <= most), most)
