"""Tell probabilities that were rounded from probabilities that are wrong."""

import numpy as np

from ..core.arrays import Flags, Floats, Ints

EXACT = 1e-9  # a sum this close to 1 is floating point's doing, and needs no mention
MAX_MISS = 0.02  # six times 0.17; with more outcomes a lost row would pass for rounding
_FEWEST_DIGITS, _MAX_DIGITS = 2, 6


def only_rounded(probability: Floats, bounds: Ints) -> Flags:
    """Whether rounding explains how far each group of probabilities is from summing to 1.

    Each of n numbers written with d decimals is off by less than half of 10^-d. So 0.33 three
    times passes, while 0.3 three times and 0.5 + 0.49 do not.
    """
    probability = np.minimum(probability, 2)
    digits = np.full(len(probability), _MAX_DIGITS)
    for count in range(_MAX_DIGITS - 1, _FEWEST_DIGITS - 1, -1):
        digits[np.abs(np.round(probability, count) - probability) < 1e-12] = count
    slack = np.diff(bounds) * 0.5 * 10.0 ** -np.maximum.reduceat(digits, bounds[:-1])
    miss = np.abs(np.add.reduceat(probability, bounds[:-1]) - 1)
    return miss < np.minimum(slack - 1e-12, MAX_MISS + EXACT)
