"""Checks of what a plot is given."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..errors import ModelError

T = TypeVar("T")


def part(result: Any, name: str, kind: type[T]) -> T:
    """A solution's attribute ``name``, or ``result`` if it already is of that kind."""
    found = result if isinstance(result, kind) else getattr(result, name, None)
    if not isinstance(found, kind):
        raise ModelError(
            f"This plot takes a Solution or its {name}, not a {type(result).__name__}."
        )
    return found


def columns(frame: Any, source: str, *names: str) -> list[Floats]:
    """These columns of the frame that ``source`` gives, in the order of the first."""
    if not isinstance(frame, pd.DataFrame) or frame.empty or not set(names) <= set(frame.columns):
        raise ModelError(
            f"This plot takes the DataFrame from {source}: one or more rows of {', '.join(names)}."
        )
    return list(frame.sort_values(names[0])[list(names)].to_numpy(np.float64).T)
