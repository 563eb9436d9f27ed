"""What the risk-neutral policy shows of the size of a total, before any step is chosen."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import ProperArrays
from ...core.augmented import AugmentedMDP
from ...dp.sweep.stationary import min_expected_cost


class Neutral(NamedTuple):
    """Under the policy with the least mean of a column: that mean, the mean of the amounts without
    their signs (or, if that is 0, the least amount), and the number of them that are not 0."""

    mean: float
    size: float
    payments: float


def neutral_of(augmented: AugmentedMDP[ProperArrays], column: str, discount: float) -> Neutral:
    """The figures for one column. Under a discount only the first payments of a cost matter."""
    model, (constant, running) = augmented.model, augmented.running(column)
    amounts = model.columns[column]
    best = min_expected_cost(model, running, model.mean(amounts != 0))
    size = mean = constant + float(model.start @ best.value)
    payments = float(model.start @ best.mean)
    if amounts.min(initial=0) < 0:
        size = float(
            model.start @ min_expected_cost(model, running, model.mean(np.abs(amounts))).mean
        )
    if column == "cost" and discount < 1:
        payments = min(payments, 1 / (1 - discount))
    least = float(np.abs(amounts[amounts != 0]).min()) if amounts.any() else 1.0
    return Neutral(mean, size or least, max(payments, 1.0))
