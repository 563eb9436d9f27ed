"""What a model keeps of the observations that it was fitted to."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints


class Fit(NamedTuple):
    """The choices whose probabilities are frequencies, and how often each was observed.

    Each has ``caution`` imagined setbacks too. So the count of one of its outcomes is that
    outcome's probability times ``observed + caution``.
    """

    state: Ints
    action: Ints
    observed: Floats
    caution: float

    def observed_of(self, state: Ints, action: Ints) -> Floats:
        """How often each of these choices was observed; NaN for one that was not fitted."""
        own, keys = self.state + 1j * self.action, state + 1j * action  # they sort as pairs do
        order = np.argsort(own)
        found = order[np.searchsorted(own, keys, sorter=order).clip(max=len(own) - 1)]
        return np.where(own[found] == keys, self.observed[found], np.nan)


class LeastObserved(NamedTuple):
    """The action that was observed least often, of those on which a policy's runs rely."""

    state: Hashable
    action: Hashable
    observed: float
