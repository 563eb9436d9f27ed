"""Caution: from the counts of observed outcomes to probabilities, with imagined setbacks.

In a setback an action stays where it was, and pays the most that it was ever seen to cost and to
use, and no less than 0.
"""

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.fit import Fit
from ..support.arguments import number
from .groups import first_of, group_of, largest_by
from .record import Rows


def validate_caution(caution: object) -> float:
    """Check the user's number of setbacks for each action, and return it."""
    return number(caution, "caution", 0)


def fit_of(state: Ints, action: Ints, observed: Floats, caution: float) -> Fit | None:
    """The fit of those choices whose number of observations is not NaN; None if there are none."""
    known = ~np.isnan(observed)
    return Fit(state[known], action[known], observed[known], caution) if known.any() else None


def add_setbacks(rows: Rows, fit: Fit, seen: Mapping[str, Floats]) -> None:
    """Give each fitted choice its setbacks, in rows whose probabilities are plain frequencies.

    ``seen`` has the amounts of each row before any binning, or the largest of them. A setback is
    joined to an outcome that is the same as it, if there is one.
    """
    rows.fit, observed = fit, fit.observed_of(rows.source, rows.action)
    if not fit.caution:
        return
    own = np.flatnonzero(~np.isnan(observed) & (rows.probability > 0))
    choice = group_of(rows.source[own], rows.action[own])
    each, size = own[first_of(choice)], len(observed)
    probability = rows.probability * np.nan_to_num(observed / (observed + fit.caution), nan=1.0)
    rows.keep(np.append(np.arange(size), each))
    rows.probability = np.append(probability, fit.caution / (observed[each] + fit.caution))
    rows.target[size:] = rows.source[size:]
    for name, values in rows.columns.items():
        values[size:] = largest_by(choice, seen[name][own])
    outcome = group_of(rows.source, rows.action, rows.target, *rows.columns.values())
    probability = np.bincount(outcome, rows.probability).astype(float)
    rows.keep(first_of(outcome))
    rows.probability = probability
