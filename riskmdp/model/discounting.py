"""Bounds on the cost to go, in a model with stages or a discount."""

import numpy as np

from ..core.arrays import Arrays, Floats

# The bounds hold after any number of backups. These only limit the work of tightening them.
MAX_WORK = 3e7  # in outcomes visited
BACKUP_OVERHEAD = 5000  # the fixed time of one backup, in outcomes
MAX_HORIZONS = 8  # in effective horizons 1 / (1 - discount), after which exp(-8) of the gap is left


def extreme_backup(model: Arrays, extreme: np.ufunc, cost: Floats, to_go: Floats) -> Floats:
    """Per state: the least or the greatest cost plus cost to go of its outcomes; 0 if it has none.

    ``extreme`` is ``np.minimum`` or ``np.maximum``.
    """
    spans, value = model.spans, np.zeros(model.size)
    acts = np.flatnonzero(np.diff(spans))
    if len(acts):
        value[acts] = extreme.reduceat(cost + to_go[model.target], spans[acts])
    return value


def discounted_cost_bound(model: Arrays, extreme: np.ufunc, discount: float) -> Floats:
    """Per state: a lower or an upper bound on any run's discounted cost, by value iteration."""
    bound = extreme.reduce(model.cost, initial=0.0) / (1 - discount) * (np.diff(model.spans) > 0)
    backups = min(MAX_WORK / (len(model.target) + BACKUP_OVERHEAD), MAX_HORIZONS / (1 - discount))
    for _ in range(int(backups) + 1):
        bound, before = extreme_backup(model, extreme, model.cost, discount * bound), bound
        if (bound == before).all():
            break
    return bound
