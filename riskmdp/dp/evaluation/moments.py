"""log E[exp(beta C)] / beta on a Markov chain, from its multiplicative equation.

In units of cost, the values solve v(x) = log Σ p · exp(beta · (c + v(x'))) / beta. The right-hand
side is convex, so Newton's method rises to the least solution, or without end if the value is
infinite. Each step solves a chain whose probabilities are *twisted* towards the dear outcomes.
Nothing is ever raised to a large power, so nothing overflows.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, gather, offsets, owners
from ...core.tolerances import NEWTON_RESIDUAL
from ..chains import chain
from ..jit.runner import run_kernel

MAX_STEPS = 800  # a cycle that leaks with probability p may need log(1 / p) of them
MIN_CHANCE = 1e-280
WIDE = 8  # nodes in a stage, on average, from which going stage by stage is quicker


class Twist(NamedTuple):
    """Per row, log Σ p · exp(beta · x) / beta; per outcome, its share of that sum."""

    value: Floats
    chance: Floats


def twist(bounds: Ints, probability: Floats, x: Floats, beta: float) -> Twist:
    """The entropic value of each row of outcomes. No row may be empty."""
    row, firsts = owners(bounds), bounds[:-1]
    # Go by the outcome with the largest share, so that the others only correct its value.
    share = np.log(probability) + beta * (x - np.maximum.reduceat(x, firsts)[row])
    main = np.maximum.reduceat(
        np.where(share == np.maximum.reduceat(share, firsts)[row], x, -np.inf), firsts
    )
    exponent = beta * (x - main[row])
    weight = probability * np.exp(exponent)
    total = np.add.reduceat(weight, firsts)
    # A sum near 1 keeps its digits only as its distance from 1.
    short = np.maximum(np.add.reduceat(probability * np.expm1(exponent), firsts), -0.5)
    logarithm = np.where(np.abs(total - 1) < 0.5, np.log1p(short), np.log(total))
    return Twist(main + logarithm / beta, np.maximum(weight / total[row], MIN_CHANCE))


def ceiling(nodes: int, cost: Floats, probability: Floats, beta: float) -> float:
    """A value that stands for infinity: no finite one comes near a half of it, and none that
    leads to it falls below that half."""
    rarest = -np.log(probability.min(initial=1.0))
    return float(8 * nodes * (np.abs(cost).max(initial=0) + (40 + rarest) / beta))


def values(
    spans: Ints,
    target: Ints,
    probability: Floats,
    cost: Floats,
    beta: float,
    guess: Floats,
    fixed: Flags,
    most: float,
) -> Floats:
    """Each node's value. A ``fixed`` node keeps its guess; one that is infinite gets ``most``."""
    value, fixed, steps = guess.copy(), fixed.copy(), 0
    lowest = len(value) * min(cost.min(initial=0), 0)
    while not fixed.all():
        free = np.flatnonzero(~fixed)[::-1]  # runs mostly lead on to higher nodes
        bounds, edge = gather(spans, free)
        to, source = target[edge], free[owners(bounds)]
        rise = value[to] - value[source]
        residual, chance = twist(bounds, probability[edge], cost[edge] + rise, beta)
        size = np.add.reduceat(chance * (np.abs(cost[edge]) + np.abs(rise)), bounds[:-1])
        place = np.full(len(value), -1)
        place[free] = np.arange(len(free))
        inside = ~fixed[to]
        leak = np.add.reduceat(chance * ~inside, bounds[:-1])
        # The second column is the error that rounding alone may leave in the first.
        right = np.column_stack([residual, NEWTON_RESIDUAL * size])
        change = np.zeros_like(right)
        graph = offsets(inside)[bounds], place[to[inside]], chance[inside], leak
        run_kernel(chain.solve, *graph, right, change, 8, label="moments")
        # From a guess that is too high, the first step may fall far below any total.
        value[free] = np.maximum(value[free] + change[:, 0], lowest)
        steps += 1
        moving = np.abs(change[:, 0]) > change[:, 1] + NEWTON_RESIDUAL * np.abs(value[free])
        lost = (value[free] >= most) | (change[:, 1] > 1e-2 / beta + 1e-6 * np.abs(value[free]))
        lost = (lost & (change[:, 0] >= -change[:, 1])) | (moving & (steps >= MAX_STEPS))
        if lost.any():
            fixed[free[lost]], value[free[lost]], steps = True, most, 0
        elif not moving.any():
            break
    return value


class Chain:
    """A chain with a cost on each edge, whose runs end at the nodes that have no edges."""

    def __init__(
        self, spans: Ints, target: Ints, probability: Floats, cost: Floats, start: Floats
    ) -> None:
        self._graph, self._start = (spans, target, probability, cost), start
        self._known: dict[float, float] = {}

    def entropic(self, beta: float) -> float:
        """The value from the start, which may be infinite."""
        if beta in self._known:
            return self._known[beta]
        spans, target, probability, cost = self._graph
        nodes, ends = len(self._start), np.diff(spans) == 0
        most = ceiling(nodes, cost, probability, beta)
        early = np.arange(nodes) < self._stages[0]
        found = values(*self._graph, beta, np.zeros(nodes), ends | early, most)
        for high, low in pairwise(self._stages):
            acts, edges = low + np.flatnonzero(~ends[low:high]), slice(spans[low], spans[high])
            if len(acts):
                bounds = np.append(spans[acts], spans[high]) - spans[low]
                onward = cost[edges] + found[target[edges]]
                found[acts] = twist(bounds, probability[edges], onward, beta).value
        return self._known.setdefault(beta, from_start(self._start, found, beta, most))

    @cached_property
    def _stages(self) -> list[int]:
        """Falling ends of runs of nodes that lead only past their own end, as stages do. Such
        nodes need no Newton's method. Just [0] if there are none, or too many to be quicker."""
        spans, target = self._graph[:2]
        source, nodes = owners(spans), len(self._start)
        ends = [int(target[target <= source].min(initial=nodes))]
        last_source = np.full(nodes, -1)
        np.maximum.at(last_source, target, source)
        begins = np.maximum.accumulate(last_source) + 1
        while ends[-1] and len(ends) <= nodes / WIDE:
            ends.append(int(begins[ends[-1] - 1]))
        return [0] if ends[-1] else ends


def from_start(start: Floats, value: Floats, beta: float, most: float) -> float:
    """The value of a run that begins by these probabilities; infinite if it is near ``most``."""
    starts = np.flatnonzero(start)
    found = twist(np.array([0, len(starts)]), start[starts], value[starts], beta).value[0]
    return float(found) if value[starts].max() < most / 2 else np.inf
