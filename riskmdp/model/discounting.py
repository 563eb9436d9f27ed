"""Bounds on the cost to come, in a model with stages or a discount."""

import math

import numpy as np

from ..core.arrays import Arrays, Floats

MAX_WORK = 3e7  # outcomes visited in tightening the bounds, which hold after any number of passes


def extreme(model: Arrays, pick: np.ufunc, cost: Floats, onward: Floats) -> Floats:
    """Per state, the least or the most that one move and what follows it can cost; 0 with none."""
    spans, found = model.spans, np.zeros(model.size)
    acts = np.flatnonzero(np.diff(spans))
    if len(acts):
        found[acts] = pick.reduceat(cost + onward[model.target], spans[acts])
    return found


def endless_extreme(model: Arrays, pick: np.ufunc, discount: float) -> Floats:
    """Per state, a bound on the discounted cost of every endless run, from below or from above."""
    bound = pick.reduce(model.cost, initial=0.0) / (1 - discount) * (np.diff(model.spans) > 0)
    for _ in range(int(min(MAX_WORK / (len(model.target) + 5000), 8 / (1 - discount))) + 1):
        bound, before = extreme(model, pick, model.cost, discount * bound), bound
        if (bound == before).all():
            break
    return bound


def stages_to_count(spread: float, discount: float, step: float) -> int:
    """Rounding the cost of one more stage loses a step. Count stages while that gains more."""
    gain = spread * (1 - discount)
    return max(math.ceil(math.log(step / gain) / math.log(discount)), 1) if gain > 0 else 1
