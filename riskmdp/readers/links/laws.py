"""Cells that hold a whole law: a scipy.stats distribution, observations, or a histogram."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...errors import ModelError, warn
from ...support.labels import show
from ..tables.headers import Headers
from ..tables.wording import key
from .histograms import histograms
from .quantities import quantity

_LISTS = ("observations", "samples", "histogram")
_MAX_VALUES = 1_000  # a discrete law with more is binned like a continuous one
_NEGLIGIBLE = 1e-12
_NOTABLE_CUT = 0.01


def is_law(cell: object) -> bool:
    """Whether a cell holds a scipy.stats distribution, of the old kind or the new."""
    return hasattr(cell, "cdf") and hasattr(cell, "support")


def is_listed(cell: object) -> bool:
    """Whether a cell holds several times."""
    return isinstance(cell, list | tuple | np.ndarray | pd.Series | Mapping)


def gather_laws(frame: pd.DataFrame, headers: Headers) -> pd.DataFrame:
    """Make a column of laws the time, whatever its name, where the layout has a use for laws."""
    if "std" not in headers.layout.roles or not frame.columns.is_unique:
        return frame
    named = [header for header, name in headers.columns.items() if name == "time"]
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        cells = frame[name].to_numpy()
        holds_time = name in named or (not named and name not in headers.columns)
        lists = key(name) in _LISTS or name in named or quantity(name) == "time"
        if holds_time and any(is_law(cell) or (lists and is_listed(cell)) for cell in cells):
            cells = np.fromiter(map(_hashable, cells), object, len(cells))
            time = name if named else "time"
            if time in frame.columns:
                cells = np.where(pd.isna(cells), frame[time].to_numpy(), cells)
            frame = frame.drop(columns=name)
            frame[time] = cells
            headers.columns[time] = "time"
    return frame


def _hashable(cell: object) -> object:
    """A table's cells must be hashable, or lists."""
    if isinstance(cell, Mapping):
        return tuple(cell.items())
    return cell.tolist() if isinstance(cell, pd.Series) else cell


def listed_histogram(times: Any, chances: Any, place: str) -> tuple[Floats, Floats]:
    """Observations; times with a list of their probabilities; or (time, probability) pairs."""
    try:
        points = np.array(times, float)
        if points.ndim == 2:
            points, probability = points.T
        elif is_listed(chances):
            probability = np.array(chances, float)
        else:
            probability = np.ones(len(points)) / max(len(points), 1)
    except (TypeError, ValueError, OverflowError):
        points = probability = np.zeros(0)
    if points.ndim != 1 or not len(points) or probability.shape != points.shape:
        raise ModelError(
            f"The time of a link is {show(times)} ({place}). Give a list of observed times, a dict "
            "{time: probability}, or a list of times with a list of as many probabilities."
        )
    return points, probability


def law_histogram(law: Any, size: int, place: str) -> tuple[Floats, Floats]:
    """A scipy.stats law, cut at 0. A discrete one keeps its own values."""
    try:
        mean = float(law.mean())
        below = float(law.cdf(-math.ulp(0)))
    except (TypeError, ValueError):
        raise ModelError(
            f"The law of a link's time ({place}) must be one scipy.stats distribution with its "
            "parameters given, such as scipy.stats.gamma(4, scale=2)."
        ) from None
    if not math.isfinite(mean) or not below < 0.5:
        raise ModelError(
            f"The law of a link's time ({place}) has the mean {mean:g}, and is below 0 with "
            f"probability {below:.3g}. A time needs a finite mean, and is 0 or more."
        )
    if below > _NOTABLE_CUT:
        warn(
            f"The law of a link's time ({place}) is below 0 with probability {below:.3g}. It was "
            "cut at 0, which raises its mean."
        )
    inverse = law.isf if hasattr(law, "isf") else law.iccdf
    if (values := _values(law, inverse)) is not None:
        values = values[values >= 0]
        return values, law.pmf(values) / law.pmf(values).sum()
    (points,), probability = histograms(lambda above: inverse(above * (1 - below))[None], size)
    if below == 0 and mean > 0:
        points = points * (mean / (points @ probability))
    return np.clip(points, *law.support()), probability


def _values(law: Any, inverse: Any) -> Floats | None:
    """The values of a discrete law, if it has few enough."""
    family, (low, high) = getattr(law, "dist", law), law.support()
    if hasattr(family, "xk"):
        return np.asarray(family.xk + (low - family.xk[0]), float)
    if not hasattr(law, "pmf") or not law.pmf(law.median()) > 0:
        return None
    if not high - low < _MAX_VALUES:
        low, high = inverse(1 - _NEGLIGIBLE), inverse(_NEGLIGIBLE)
    return np.arange(low, high + 0.5) if high - low < _MAX_VALUES else None
