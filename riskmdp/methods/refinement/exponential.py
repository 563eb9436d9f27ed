"""The best policy for Entropic(beta) and for EVaR(tau). It is stationary, and nothing is rounded.

Entropic has a Bellman equation of its own, solved by policy iteration. An infinite value is stood
for by a large finite one, so that the iteration can begin from any policy.

With t = 1 / beta, EVaR is the least over t of G(t) = Entropic*(t) - t · log(1 - tau). G need not be
convex. But for any tilted probabilities q, E_q[C] - t · KL(q, p) is at most Entropic(t). Its least
value is a least mean, which is concave in t and, with the q of one t, touches Entropic* there. That
bounds G over a whole interval, and intervals are split until none can hold a better policy.
"""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, ProperArrays, gather, offsets, owners
from ...core.tolerances import (
    ENTROPIC_TIE,
    ENTROPIC_TIE_BREAK,
    ENTROPIC_VALUE_TIE,
    EVAR_GAP,
    NEWTON_RESIDUAL,
)
from ...dp.evaluation import moments
from ...dp.sweep.stationary import NegativeClass, min_expected_cost
from ...support.progress import progress

MAX_SPLITS = 2000  # of the range of t; the bound holds wherever the search stops
SERIES_BELOW = 1e-5  # a log-ratio of probabilities, below which KL is taken from its series
EDGE_PRECISION = 1e-8  # to which the largest finite beta is bisected
EDGE_MARGIN = 1e-6  # the first margin below that beta, at which its value can be computed
NEGLIGIBLE_BETA = 1e-9  # times the largest cost: Entropic is then the mean
BRACKET_FACTOR = 4  # by which t or a margin is scaled, in the search for a finite value
BETA_DIVISOR, MEAN_BETA_DIVISOR = 8, 1e3  # lower beta to a finite value: near its limit; near 0
MIN_EVAR_SCALE = 1e-3  # of the totals' size: an EVaR nearer to 0 counts as this large in its gap


class EntropicOptimum(NamedTuple):
    """The optimum at one beta: its value from the start, and each state's choice and value."""

    value: float
    choice: Ints
    values: Floats


class EntropicSolver:
    """Policy iteration for Entropic, on a model whose outcomes cost ``cost``.

    Ties go to the least total of ``tie_break``. Where gains cancel costs, rounding may hide an
    improvement. ``noise`` is the most that it has hidden in any optimum so far.
    """

    def __init__(self, model: ProperArrays, cost: Floats, tie_break: Floats) -> None:
        self._model, self._cost, self._tie_break = model, cost, tie_break
        self._ends = model.proper_choice < 0  # the goals and the dead ends
        self._deciding = np.flatnonzero(model.proper_choice >= 0)
        self._owner = owners(model.choices)
        self._neutral = min_expected_cost(model, tie_break, tie_break).choice
        self.noise, self._is_signed = 0.0, cost.min(initial=0) < 0

    def entropic(self, beta: float, start: EntropicOptimum | None = None) -> EntropicOptimum:
        """The optimum, which is infinite if every policy's value is. ``start`` is a warm start."""
        model, infinity = self._model, self._infinity(beta)
        choice = (start.choice if start else self._neutral).copy()
        values = self._values(choice, beta, np.zeros(model.size), self._ends)
        while len(self._deciding):
            better = self._greedy(values, beta)
            if not len(better):
                better = self._slow_improvements(choice, values, beta)
            if not len(better):
                break
            choice[self._owner[better]] = better
            is_infinite = values >= infinity
            is_infinite[self._owner[better]] = False
            before = values
            values = self._values(choice, beta, values, self._ends | is_infinite)
            if not (values < before - ENTROPIC_TIE / 2 * np.abs(before)).any():
                break
        value = moments.from_start(model.start, values, beta, infinity)
        if self._is_signed and value < math.inf:
            gain, size = self._gains(values, beta)
            hidden = (gain + NEWTON_RESIDUAL * size)[values[self._owner] < infinity / 2]
            self.noise = max(self.noise, float(hidden.max(initial=0)))
        return EntropicOptimum(value, choice, values)

    def break_ties(self, optimum: EntropicOptimum, beta: float) -> Ints:
        """Of the optimal choices, those with the least mean."""
        model, infinity = self._model, self._infinity(beta)
        worse = ~self._tied(optimum.choice, optimum.values, beta)
        choice = min_expected_cost(model, worse.astype(float), self._tie_break).choice
        values = self._values(choice, beta, optimum.values, self._ends)
        # A choice can seem tied and yet lose much, if it is taken very many times.
        value = moments.from_start(model.start, values, beta, infinity)
        is_optimal = value <= optimum.value + ENTROPIC_VALUE_TIE * abs(optimum.value)
        return choice if is_optimal else optimum.choice

    def _greedy(self, values: Floats, beta: float) -> Ints:
        """Each state's best choice, where it gains more than rounding error."""
        gain, size = self._gains(values, beta)
        best = np.maximum.reduceat(gain, self._model.choices[self._deciding])
        return np.flatnonzero((gain > ENTROPIC_TIE * size) & (gain == self._per_choice(best)))

    def _slow_improvements(self, choice: Ints, values: Floats, beta: float) -> Ints:
        """Choices that gain too little to see in one step, but much on a cycle that is seldom left.

        Among the tied choices, the least tilted mean finds them, and an evaluation confirms them.
        """
        model, tied = self._model, self._tied(choice, values, beta)
        if tied.sum() == len(self._deciding):
            return np.zeros(0, np.int64)
        tilted = self._tilt(values, beta)
        running = np.add.reduceat(tilted.probability * self._cost, model.outcomes[:-1])
        running -= self._divergence(tilted.probability) / beta
        running = np.where(tied, running, self._infinity(beta))
        tilted_model = replace(model, probability=tilted.probability)
        try:
            other = min_expected_cost(tilted_model, running, self._tie_break).choice
        except NegativeClass:  # by rounding, on a cycle that gains nothing
            return np.zeros(0, np.int64)
        fixed = self._ends | (values >= self._infinity(beta) / 2)
        found = self._values(other, beta, values, fixed)
        return other[(found < values - ENTROPIC_VALUE_TIE * np.abs(values)) & (other != choice)]

    def _tied(self, choice: Ints, values: Floats, beta: float) -> Flags:
        gain, size = self._gains(values, beta)
        tied = gain >= -ENTROPIC_TIE_BREAK * size
        tied[choice[self._deciding]] = True
        return tied

    def _divergence(self, q: Floats) -> Floats:
        """KL(q, p) for each choice, as a sum of terms that are 0 or more, so that none cancels."""
        model = self._model
        x = np.log(q / model.probability)
        terms = np.where(np.abs(x) < SERIES_BELOW, q * x * x / 2, q * (x - 1) + model.probability)
        return np.add.reduceat(np.where(np.abs(x) < ENTROPIC_TIE, 0, terms), model.outcomes[:-1])

    def _infinity(self, beta: float) -> float:
        return moments.infinite_value(self._model.size, self._cost, self._model.probability, beta)

    def largest_beta(self, infinite: float) -> float:
        """The beta up to which some policy has a finite value, given one at which none has.

        It has 7 digits, and lies far enough below the edge for arithmetic to find that value.
        """
        low = infinite / 2
        while (start := self.entropic(low)).value == math.inf:
            low, infinite = low / BETA_DIVISOR, low
        while infinite - low > EDGE_PRECISION * low:
            middle = (low + infinite) / 2
            if (found := self.entropic(middle, start)).value < math.inf:
                low, start = middle, found
            else:
                infinite = middle
        margin = EDGE_MARGIN
        while self.entropic(beta := float(f"{low / (1 + margin):.7g}")).value == math.inf:
            margin *= BRACKET_FACTOR
        return beta

    def evar(self, tau: float, size: float) -> tuple[float, EntropicOptimum, float]:
        """A bound below the least EVaR, the policy that comes nearest, and its beta.

        ``size`` is about that of the totals.
        """
        rate, t = -math.log1p(-tau), size
        while (best := self.entropic(1 / t)).value == math.inf:
            t *= BRACKET_FACTOR
        upper, best_t = best.value + rate * t, t
        # Entropic* is no lower than the least mean, which is its value as t grows.
        top = max((upper - self._below_least_mean()) / rate, t)
        heap: list[tuple[float, float, float, EntropicOptimum]] = []

        def add(low: float, high: float, at_high: EntropicOptimum) -> None:
            if at_high.value < math.inf:  # or else it is infinite at every lower t too
                at_low = self._tangent(at_high, high, low) + rate * low
                heapq.heappush(heap, (min(at_low, at_high.value + rate * high), low, high, at_high))

        def visit(t: float, start: EntropicOptimum) -> EntropicOptimum:
            nonlocal upper, best, best_t
            found = self.entropic(1 / t, start)
            if found.value + rate * t < upper:
                upper, best, best_t = found.value + rate * t, found, t
            return found

        add(0.0, top, visit(top, best))
        with progress("EVaR") as bar:
            for _ in range(MAX_SPLITS):
                if heap[0][0] >= upper - EVAR_GAP * max(abs(upper), MIN_EVAR_SCALE * size):
                    break
                _, low, high, at_high = heapq.heappop(heap)
                middle = (low + high) / 2 if low else high / BRACKET_FACTOR
                add(low, middle, visit(middle, at_high))
                add(middle, high, at_high)
                bar.update()
        return min(heap[0][0], upper), best, 1 / best_t

    def _values(self, choice: Ints, beta: float, guess: Floats, fixed: Flags) -> Floats:
        model, outcomes = self._model, np.zeros(self._model.size, np.int64)
        bounds, edge = gather(model.outcomes, choice[self._deciding])
        outcomes[self._deciding] = np.diff(bounds)
        graph = offsets(outcomes), model.target[edge], model.probability[edge], self._cost[edge]
        return moments.values(*graph, beta, guess, fixed, self._infinity(beta))

    def _tilt(self, values: Floats, beta: float) -> moments.Tilting:
        model = self._model
        change = self._cost + (values[model.target] - values[model.source])
        return moments.tilt(model.outcomes, model.probability, change, beta)

    def _gains(self, values: Floats, beta: float) -> tuple[Floats, Floats]:
        """What each choice would save in its state, and the magnitude of the terms in that."""
        model, tilted = self._model, self._tilt(values, beta)
        size = tilted.probability * (np.abs(self._cost) + np.abs(values[model.target]))
        return -tilted.value, np.add.reduceat(size, model.outcomes[:-1])

    def _per_choice(self, per_state: Floats) -> Floats:
        return np.repeat(per_state, np.diff(self._model.choices)[self._deciding])

    def _below_least_mean(self) -> float:
        """A number safely below the least mean, from the optimum at a beta too small to matter."""
        size = float(np.abs(self._cost).max(initial=0)) or 1.0
        beta = NEGLIGIBLE_BETA / size
        while (found := self.entropic(beta)).value == math.inf:
            beta /= MEAN_BETA_DIVISOR
        return found.value - abs(found.value) - size

    def _tangent(self, optimum: EntropicOptimum, t: float, lower_t: float) -> float:
        """A bound on Entropic* at a lower t, from the tilted probabilities of the optimum at t."""
        model, starts = self._model, self._model.starts
        tilted = self._tilt(optimum.values, 1 / t)
        divergence = self._divergence(tilted.probability)
        running = np.maximum(tilted.value, 0) + (t - lower_t) * divergence
        tilted_model = replace(model, probability=tilted.probability)
        rise = min_expected_cost(tilted_model, running, running).value
        at_start = np.array([0, len(starts)]), model.start[starts], optimum.values[starts]
        q = moments.tilt(*at_start, 1 / t).probability
        first = max(float(q @ np.log(q / model.start[starts])), 0.0)
        return optimum.value + float(q @ rise[starts]) + (t - lower_t) * first
