"""The totals of resources, which are not discounted, over runs that may never end."""

import numpy as np

from ..core.arrays import Arrays, Flags, Floats, offsets, owners
from ..core.plain import Plain
from ..dp.walk import Walk, hops, settled_uses


def resource_means(
    endless: Plain[Arrays], last: int, followed: Walk, uses: Floats, walk: Walk
) -> dict[str, float]:
    """The mean of each resource on a ``walk`` whose stage ``last`` goes on for ever.

    Before that stage it is the same as a walk that was ``followed``, whose rules have these
    ``uses``. In it, a mean is NaN if the rules still go by a total.
    """
    model = endless.model
    early = endless.stage(followed.state[owners(followed.spans)]) < last
    taken = (uses[owners(followed.outcomes)] * followed.probability)[early]
    outcome = followed.outcome[early]
    entering = model.start + np.bincount(model.target[outcome], taken, model.size)
    late = endless.stage(walk.state) == last
    rest = _stopped(walk._replace(start=entering[walk.state] * late), late)
    settled = not rest.changes().any()
    return {
        name: float(taken @ amounts[outcome]) + _mean_total(rest, amounts) if settled else np.nan
        for name, amounts in model.columns.items()
        if name != "cost"
    }


def _mean_total(walk: Walk, amounts: Floats) -> float:
    """The expected total of an amount per outcome of the model."""
    uses_some = np.bincount(owners(walk.spans), amounts[walk.outcome], len(walk.state)) > 0
    part = _stopped(walk, np.isfinite(hops(walk, uses_some)))
    if (for_ever := np.isinf(hops(part))).any():  # runs that come there use it again and again
        safe = np.isinf(hops(part, for_ever))
        if part.start[~safe].any():
            return np.inf
        part = _stopped(part, safe)
    taken = settled_uses(part, part.start)[owners(part.outcomes)] * part.probability
    return float(taken @ amounts[part.outcome])


def _stopped(walk: Walk, goes_on: Flags) -> Walk:
    """The walk in which a run ends at every other node."""
    kept = goes_on[owners(walk.bounds)]
    return walk.select(np.arange(len(walk.state)), offsets(kept)[walk.bounds], np.flatnonzero(kept))
