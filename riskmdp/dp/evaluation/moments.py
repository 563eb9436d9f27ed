"""The entropic risk log E[exp(beta C)] / beta of a Markov chain's total cost.

In units of cost, the values solve v(x) = log Σ p · exp(beta · (c + v(x'))) / beta. The right-hand
side is convex, so Newton's method rises to the least solution, or diverges if the value is
infinite. Each step solves a chain whose probabilities are *exponentially tilted* towards the
expensive outcomes. No large exponent is ever taken, so nothing overflows.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, gather, offsets, owners
from ...core.tolerances import (
    MAX_EXPONENT_ERROR,
    MAX_RELATIVE_ERROR,
    MAX_REPEATS,
    MIN_TILTED_PROBABILITY,
    NEWTON_RESIDUAL,
)
from ..chains.chain import FIRST_EFFORT, Chain, solve
from ..jit.runner import run_kernel
from .policy_graph import PolicyGraph

MAX_NEWTON_STEPS = 800  # a cycle that exits with probability p may need log(1 / p) of them
MIN_STAGE_WIDTH = 8  # nodes in a stage, on average, from which going stage by stage is faster
LOG_PRECISION = 40  # exp(-40) is below the precision of floating point
CEILING_FACTOR = 8  # the margin of the ceiling over the largest finite value


class Tilting(NamedTuple):
    """An exponential tilting of some rows of outcomes."""

    value: Floats  # per row: log Σ p · exp(beta · x) / beta
    probability: Floats  # per outcome: its tilted probability, which is its share of that sum


def tilt(bounds: Ints, probability: Floats, x: Floats, beta: float) -> Tilting:
    """Tilt each row of outcomes by exp(beta · x). No row may be empty."""
    row, firsts = owners(bounds), bounds[:-1]
    # Measure from the outcome with the largest share, so that the others only correct its value.
    share = np.log(probability) + beta * (x - np.maximum.reduceat(x, firsts)[row])
    is_largest = share == np.maximum.reduceat(share, firsts)[row]
    reference = np.maximum.reduceat(np.where(is_largest, x, -np.inf), firsts)
    exponent = beta * (x - reference[row])
    weight = probability * np.exp(exponent)
    total = np.add.reduceat(weight, firsts)
    # A sum near 1 keeps its digits only as its distance from 1.
    deviation = np.maximum(np.add.reduceat(probability * np.expm1(exponent), firsts), -0.5)
    logarithm = np.where(np.abs(total - 1) < 0.5, np.log1p(deviation), np.log(total))
    tilted = np.maximum(weight / total[row], MIN_TILTED_PROBABILITY)
    return Tilting(reference + logarithm / beta, tilted)


def infinite_value(nodes: int, cost: Floats, probability: Floats, beta: float) -> float:
    """A number that stands for an infinite value.

    No finite value comes near a half of it, and no node that leads to it falls below that half.
    """
    rarest = -np.log(probability.min(initial=1.0))
    per_node = np.abs(cost).max(initial=0) + (LOG_PRECISION + rarest) / beta
    return float(CEILING_FACTOR * nodes * per_node)


def values(
    spans: Ints,
    target: Ints,
    probability: Floats,
    cost: Floats,
    beta: float,
    guess: Floats,
    fixed: Flags,
    infinite: float,
) -> Floats:
    """Each node's value. A ``fixed`` node keeps its guess, and a divergent one is ``infinite``."""
    value, fixed, steps = guess.copy(), fixed.copy(), 0
    lowest = len(value) * min(cost.min(initial=0), 0)
    while not fixed.all():
        free = np.flatnonzero(~fixed)[::-1]  # runs mostly lead on to higher nodes
        bounds, edge = gather(spans, free)
        to, source = target[edge], free[owners(bounds)]
        increase = value[to] - value[source]
        residual, chance = tilt(bounds, probability[edge], cost[edge] + increase, beta)
        size = np.add.reduceat(chance * (np.abs(cost[edge]) + np.abs(increase)), bounds[:-1])
        position = np.full(len(value), -1)
        position[free] = np.arange(len(free))
        inside = ~fixed[to]
        p_exit = np.add.reduceat(chance * ~inside, bounds[:-1])
        # The second column is the error that rounding alone may leave in the first.
        right = np.column_stack([residual, NEWTON_RESIDUAL * size])
        change = np.zeros_like(right)
        chain = Chain(offsets(inside)[bounds], position[to[inside]], chance[inside], p_exit)
        run_kernel(solve, chain, right, change, FIRST_EFFORT, label="moments")
        step, error = change.T
        # From a guess that is too high, the first step may fall far below any total.
        value[free] = np.maximum(value[free] + step, lowest)
        steps += 1
        moving = np.abs(step) > error + NEWTON_RESIDUAL * np.abs(value[free])
        max_error = MAX_EXPONENT_ERROR / beta + MAX_RELATIVE_ERROR * np.abs(value[free])
        # Large costs that cancel are noisy too. Only noise that comes from circling can diverge.
        max_error += MAX_REPEATS * NEWTON_RESIDUAL * size.sum()
        diverged = ((value[free] >= infinite) | (error > max_error)) & (step >= -error)
        diverged |= moving & (steps >= MAX_NEWTON_STEPS)
        if diverged.any():
            fixed[free[diverged]], value[free[diverged]], steps = True, infinite, 0
        elif not moving.any():
            break
    return value


class CostChain:
    """The Markov chain of a policy graph whose rules ignore the total, with a cost per outcome."""

    def __init__(self, graph: PolicyGraph, cost: Floats) -> None:
        self._graph, self._start = (graph.spans, graph.target, graph.chance, cost), graph.start
        self._cache: dict[float, float] = {}

    def entropic(self, beta: float) -> float:
        """The entropic risk from the start, which may be infinite."""
        if beta in self._cache:
            return self._cache[beta]
        spans, target, probability, cost = self._graph
        nodes, ends = len(self._start), np.diff(spans) == 0
        infinite = infinite_value(nodes, cost, probability, beta)
        early = np.arange(nodes) < self._stages[0]
        found = values(*self._graph, beta, np.zeros(nodes), ends | early, infinite)
        for high, low in pairwise(self._stages):
            acts, edges = low + np.flatnonzero(~ends[low:high]), slice(spans[low], spans[high])
            if len(acts):
                bounds = np.append(spans[acts], spans[high]) - spans[low]
                onward = cost[edges] + found[target[edges]]
                found[acts] = tilt(bounds, probability[edges], onward, beta).value
        return self._cache.setdefault(beta, from_start(self._start, found, beta, infinite))

    @cached_property
    def _stages(self) -> list[int]:
        """The bounds, in falling order, of the leading stages: ranges of nodes that lead only
        onward.

        Backward induction solves these without Newton's method. It is just [0] if there are none,
        or if they are too narrow for that to be faster.
        """
        spans, target = self._graph[:2]
        source, nodes = owners(spans), len(self._start)
        ends = [int(target[target <= source].min(initial=nodes))]
        last_source = np.full(nodes, -1)
        np.maximum.at(last_source, target, source)
        begins = np.maximum.accumulate(last_source) + 1
        while ends[-1] and len(ends) <= nodes / MIN_STAGE_WIDTH:
            ends.append(int(begins[ends[-1] - 1]))
        return [0] if ends[-1] else ends


def from_start(start: Floats, value: Floats, beta: float, infinite: float) -> float:
    """The entropic risk from an initial distribution, given the ``value`` of each node."""
    starts = np.flatnonzero(start)
    found = tilt(np.array([0, len(starts)]), start[starts], value[starts], beta).value[0]
    return float(found) if value[starts].max() < infinite / 2 else np.inf
