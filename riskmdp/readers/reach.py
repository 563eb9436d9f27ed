"""The states in which a run with a fixed number of stages never has to act."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..core.arrays import Flags, Floats, Ints


def beyond_stages(source: Ints, target: Ints, start: Floats, stages: int | None) -> Flags:
    """Whether these moves take ``stages`` actions or more to reach each state from the start."""
    if stages is None:
        return np.zeros(len(start), bool)
    ends = source.astype(np.int32), target.astype(np.int32)
    moves = sparse.csr_array((np.ones(len(source)), ends), shape=(len(start), len(start)))
    actions = dijkstra(moves, indices=np.flatnonzero(start), unweighted=True, min_only=True)
    return np.isfinite(actions) & (actions >= stages)
