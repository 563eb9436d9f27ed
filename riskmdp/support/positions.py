"""Positions on a map, as users give them."""

import math
from numbers import Real
from typing import Any

from ..errors import ModelError
from .labels import plain, show


def position(given: Any, name: str) -> tuple[float, float]:
    """The (x, y) of a position, or of a pose (x, y, heading)."""
    parts = plain(given)
    if not (
        isinstance(parts, tuple)
        and len(parts) in (2, 3)
        and all(isinstance(part, Real) and math.isfinite(part) for part in parts)
    ):
        raise ModelError(f"{name} must be (x, y), two numbers in metres; not {show(given)}.")
    return float(parts[0]), float(parts[1])
