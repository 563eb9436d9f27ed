"""The proof that an objective is unbounded below: a closed class whose mean cost is negative."""

import numpy as np

from ...core.arrays import Floats, Ints, ProperArrays, ShortInts, gather, owners
from ..chains.chain import Chain, expected_visits
from ..graphs.traversal import FAR, model_components
from ..jit.runner import run_kernel


class NegativeClass(Exception):
    """A closed class with a negative mean cost. A run can reach it, so there is no least total.

    The class takes the model's ``choices``, one in each of its states. ``frequencies`` is its
    stationary distribution, and ``mean`` its long-run cost per transition. If the costs depend on
    the cost so far, ``spent`` says at which it takes each choice.
    """

    def __init__(self, choices: Ints, frequencies: Floats, mean: float) -> None:
        super().__init__(choices, frequencies, mean)
        self.choices, self.frequencies, self.mean = choices, frequencies, mean
        self.spent = np.full(len(choices), FAR)


def find_negative_class(
    model: ProperArrays, running: Floats, policy: ShortInts, state: int
) -> NegativeClass:
    """The closed class that ``policy``, a list of choices, leads into from an improper state."""
    chosen = np.zeros(len(running), bool)
    chosen[policy] = True
    closed = model_components(model, np.array([state]), chosen) == 0
    choices = np.flatnonzero(chosen & closed[owners(model.choices)])
    # The frequencies are those of the visits between two returns to the first state.
    spans, outcome = gather(model.outcomes, choices)
    target, weight = (np.cumsum(closed) - 1)[model.target[outcome]], model.probability[outcome]
    p_exit = np.add.reduceat(weight * (target == 0), spans[:-1])
    chain, visits = Chain(spans, target, weight * (target > 0), p_exit), np.eye(len(choices), 1)
    run_kernel(expected_visits, chain, visits, label="means")
    frequencies = visits[:, 0] / visits.sum()
    return NegativeClass(choices, frequencies, float(frequencies @ running[choices]))
