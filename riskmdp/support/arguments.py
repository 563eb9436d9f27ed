"""Checks of the plain numbers that users pass."""

import math
from numbers import Integral, Real
from typing import Any

from ..errors import ModelError


def number(value: Any, name: str, least: float = -math.inf, strict: bool = False) -> float:
    """A finite number of at least ``least``, or above it if ``strict``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"{name} must be a finite number, not {value!r}.")
    if float(value) < least or (strict and value == least):
        raise ModelError(
            f"{name} must be {'above' if strict else 'at least'} {least:g}, not {value}."
        )
    return float(value)


def whole(value: Any, name: str, least: int) -> int:
    """A whole number of at least ``least``; 1e6 will do."""
    if not (number(value, name, least).is_integer() or isinstance(value, Integral)):
        raise ModelError(f"{name} must be a whole number, not {value}.")
    return int(value)


def level(tau: Any) -> float:
    """A level of risk."""
    if not 0 <= number(tau, "tau") < 1:
        raise ModelError(
            f"tau must be at least 0 and below 1, not {tau}. For the worst 5% of runs, use 0.95."
        )
    return float(tau)


def column_name(column: object) -> str:
    """The name of the cost or of a resource, before there is a model to look it up in."""
    if not isinstance(column, str):
        raise ModelError(f"column is the name of a resource, or 'cost'; not {column!r}.")
    return column
