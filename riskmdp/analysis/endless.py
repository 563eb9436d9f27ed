"""The totals of resources, which are not discounted, over runs that may never end."""

import numpy as np

from ..core.arrays import Floats, gather, offsets, owners
from ..dp.walk import Walk, hops, settled_uses


def mean_total(walk: Walk, amounts: Floats) -> float:
    """The expected total of an amount per outcome, on a walk whose rules ignore every total."""
    uses_some = np.bincount(owners(walk.spans), amounts, len(walk.state)) > 0
    goes_on = np.isfinite(hops(walk, uses_some))
    nodes, rules = np.arange(len(walk.state)), goes_on[owners(walk.bounds)]
    part = walk.select(nodes, offsets(rules)[walk.bounds], np.flatnonzero(rules))
    if np.isinf(hops(part)).any():  # some runs use it again and again, for ever
        return np.inf
    taken = settled_uses(part, part.start)[owners(part.outcomes)] * part.probability
    return float(taken @ amounts[gather(walk.outcomes, np.flatnonzero(rules))[1]])
