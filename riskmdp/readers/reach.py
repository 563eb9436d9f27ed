"""How many moves it takes to reach each state."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..core.arrays import Flags, Floats, Ints


def beyond_stages(source: Ints, target: Ints, start: Floats, stages: int | None) -> Flags:
    """Whether these moves take ``stages`` actions or more to reach each state from the start."""
    if stages is None:
        return np.zeros(len(start), bool)
    actions = fewest_moves(source, target, start > 0)
    return np.isfinite(actions) & (actions >= stages)


def fewest_moves(source: Ints, target: Ints, origins: Flags, directed: bool = True) -> Floats:
    """To each state, from the nearest of the origins; infinite if there is no path."""
    ends = source.astype(np.int32), target.astype(np.int32)
    moves = sparse.csr_array((np.ones(len(source)), ends), shape=(len(origins), len(origins)))
    return dijkstra(moves, directed, np.flatnonzero(origins), unweighted=True, min_only=True)
