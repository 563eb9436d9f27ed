"""The speeds at which a robot may cross an edge."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

from ...errors import ModelError
from ...support.labels import plain, show

Speeds: TypeAlias = dict[Hashable, tuple[float, float]]

DEFAULT_SPEEDS: Speeds = {"fast": (1, 0.6), "normal": (1.5, 0.85), "careful": (2, 0.99)}


def check_speeds(speeds: Any, where: str = "") -> Speeds:
    """The user's ``{name: (time factor, probability of success)}``, as plain numbers."""
    form = "{name: (time factor, probability of success)}"
    if not isinstance(speeds, Mapping) or not speeds:
        raise ModelError(f"speeds{where} is a dict {form} with at least one; got {show(speeds)}.")
    checked: Speeds = {}
    for name, pair in speeds.items():
        try:
            factor, success = map(float, pair)
        except (TypeError, ValueError, OverflowError):
            factor = success = math.nan
        if not (0 <= factor < math.inf and 0 <= success <= 1):
            raise ModelError(
                f"Speed {show(name)}{where} is {show(pair)}. Speeds are {form}, with a finite "
                "factor of 0 or more and a probability from 0 to 1."
            )
        checked[plain(name)] = factor, success
    return checked
