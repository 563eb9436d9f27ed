"""Plans for a discounted model, once its cost is no longer counted."""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import owners
from ..core.law import Depth
from ..core.rules import Rules
from ..dp import forward
from ..dp.grid import Grid
from ..dp.walk import follow


def settled_past_cut(grid: Grid, rules: Rules, mixes: bool) -> Rules:
    """The same plan, with no rule past the cut that depends on the count.

    The grid adds all the rest to its count at the cut, and a controller does not. Nothing that
    happens later depends on the count, so a state's rules can be drawn from as often as they were
    used. Unless constraints are being met by ``mixes``, they are equally good, and the last serves.
    """
    plain, row = grid.plain, owners(rules.bounds)
    if plain.cut is None or not (late := rules.changes() & (plain.stage(row) >= plain.cut)).any():
        return rules
    rows, shape = np.unique(row[late]), (plain.model.size, int(rules.action.max()) + 1)
    last = rules.bounds[rows + 1] - 1
    weights = csr_array((np.full(len(rows), 1e-300), (rows, rules.action[last])), shape=shape)
    if mixes:
        walk = follow(grid.model, rules)
        steps = grid.steps[walk.outcome]
        _, uses = forward.distribution(walk, steps, grid.step, Depth(), grid.limits)
        place = walk.state[owners(walk.bounds)], grid.model.action[walk.choices(grid.model)]
        weights = weights + csr_array((uses, place), shape=shape)
    weights = weights[rows]
    weights.data /= np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
    weights.data[weights.data < 1e-15] = 0
    weights.eliminate_zeros()
    bounds, action = (part.astype(np.int64) for part in (weights.indptr, weights.indices))
    source = np.arange(len(rules.bounds) - 1)
    source[rows] = len(source) + np.arange(len(rows))
    return rules.followed_by(Rules(bounds, 0 * action, action, weights.data)).rows(source)
