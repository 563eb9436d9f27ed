"""What the risk-neutral policy shows of the size of a total, before any step is chosen."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import ProperArrays
from ...core.augmented import AugmentedMDP
from ...dp.sweep.stationary import min_expected_cost


class NeutralEstimate(NamedTuple):
    """The size of one column's total, under the policy that minimises its mean."""

    mean: float
    magnitude: float  # the mean with every amount counted as positive; if 0, the least amount
    payments: float  # the expected number of amounts that are not 0


def estimate(base: AugmentedMDP[ProperArrays], column: str, discount: float) -> NeutralEstimate:
    """The figures for one column. Under a discount only the first payments of a cost matter."""
    model, (constant, running) = base.model, base.running_cost(column)
    amounts = model.columns[column]
    best = min_expected_cost(model, running, model.mean(amounts != 0))
    magnitude = mean = constant + float(model.start @ best.value)
    payments = float(model.start @ best.mean)
    if amounts.min(initial=0) < 0:
        unsigned = min_expected_cost(model, running, model.mean(np.abs(amounts)))
        magnitude = float(model.start @ unsigned.mean)
    if column == "cost" and discount < 1:
        payments = min(payments, 1 / (1 - discount))
    least = float(np.abs(amounts[amounts != 0]).min()) if amounts.any() else 1.0
    return NeutralEstimate(mean, magnitude or least, max(payments, 1.0))
