"""QuantEcon's DiscreteDP as one transition matrix per action."""

from typing import Any

import numpy as np
from scipy import sparse

from ..core.arrays import Floats


def is_discrete_dp(value: object) -> bool:
    """Told by its attributes, so that QuantEcon need not be imported."""
    return all(hasattr(value, name) for name in ("R", "Q", "beta", "s_indices", "a_indices"))


def discrete_dp_arrays(ddp: Any) -> tuple[list[Any], Floats]:
    """The matrices, and the rewards by state and action, with -inf for an unavailable action."""
    if ddp.s_indices is None:
        return list(np.asarray(ddp.Q).transpose(1, 0, 2)), ddp.R
    state, action = np.asarray(ddp.s_indices), np.asarray(ddp.a_indices)
    size, count = ddp.Q.shape[1], int(action.max()) + 1
    reward = np.full((size, count), -np.inf)
    reward[state, action] = ddp.R
    pairs = sparse.coo_array(ddp.Q)
    place = action[pairs.row].astype(np.int64) * size + state[pairs.row]
    stacked = sparse.csr_array((pairs.data, (place, pairs.col)), shape=(count * size, size))
    return [stacked[a * size : (a + 1) * size] for a in range(count)], reward
