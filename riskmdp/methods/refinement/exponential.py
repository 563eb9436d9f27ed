"""The best policy for Entropic(beta) and for EVaR(tau). It is stationary, and nothing is rounded.

Entropic has a Bellman equation of its own, solved by policy iteration. A state may also *give up*,
at a value that stands for infinity, so the iteration has a finite policy to begin from.

With t = 1 / beta, EVaR is the least over t of G(t) = Entropic*(t) - t · log(1 - tau). G need not be
convex. But for any twisted probabilities q, E_q[C] - t · KL(q, p) is at most Entropic(t). Its least
value is a least mean, which is concave in t and, with the q of one t, touches Entropic* there. That
bounds G over a whole interval, and intervals are split until none can hold a better policy.
"""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, ProperArrays, gather, offsets, owners
from ...dp.evaluation import moments
from ...dp.sweep.stationary import NegativeClass, min_expected_cost
from ...support.progress import progress

GAIN = 1e-13  # a relative gain that is arithmetic
SURE_GAIN = 1e-11  # and one that is not, though it comes from a long sum
PRECISION = 1e-10  # of EVaR, relative to the totals
MAX_SPLITS = 2000


class Optimum(NamedTuple):
    """A value that no policy beats, a choice for each state, and each state's own value."""

    value: float
    choice: Ints
    values: Floats


class Exponential:
    """A model whose outcomes cost ``cost``. Ties go to the least total of ``tie_break``."""

    def __init__(self, model: ProperArrays, cost: Floats, tie_break: Floats) -> None:
        self._model, self._cost, self._tie = model, cost, tie_break
        self._acts = np.flatnonzero(model.proper_choice >= 0)
        self._owner = owners(model.choices)
        self._neutral = min_expected_cost(model, tie_break, tie_break).choice

    def entropic(self, beta: float, near: Optimum | None = None) -> Optimum:
        """The optimum, which is infinite if every policy's value is. ``near`` is a start."""
        model, most = self._model, self._ceiling(beta)
        choice = (near.choice if near else self._neutral).copy()
        values = self._values(choice, beta, np.zeros(model.size), model.proper_choice < 0, most)
        while len(self._acts):
            better = self._greedy(values, beta)
            if not len(better):
                better = self._patient(choice, values, beta)
            if not len(better):
                break
            choice[self._owner[better]] = better
            given_up = values >= most
            given_up[self._owner[better]] = False
            before = values
            values = self._values(choice, beta, values, (model.proper_choice < 0) | given_up, most)
            if not (values < before - GAIN / 2 * np.abs(before)).any():
                break
        return Optimum(moments.from_start(model.start, values, beta, most), choice, values)

    def least_mean_among(self, optimum: Optimum, beta: float) -> Ints:
        """Of the optimal choices, those with the least mean."""
        model, most = self._model, self._ceiling(beta)
        worse = ~self._tied(optimum.choice, optimum.values, beta)
        choice = min_expected_cost(model, worse.astype(float), self._tie).choice
        values = self._values(choice, beta, optimum.values, model.proper_choice < 0, most)
        # A choice can seem tied and yet lose much, if it is taken very many times.
        value = moments.from_start(model.start, values, beta, most)
        return choice if value <= optimum.value + SURE_GAIN * abs(optimum.value) else optimum.choice

    def _greedy(self, values: Floats, beta: float) -> Ints:
        """Each state's best choice, where it gains more than arithmetic."""
        gain, size = self._gains(values, beta)
        best = np.maximum.reduceat(gain, self._model.choices[self._acts])
        return np.flatnonzero((gain > GAIN * size) & (gain == self._spread(best)))

    def _patient(self, choice: Ints, values: Floats, beta: float) -> Ints:
        """Choices that gain too little to see in one step, but much on a cycle that drains slowly.

        Among the tied choices, the least twisted mean finds them, and an evaluation confirms them.
        """
        model, tied = self._model, self._tied(choice, values, beta)
        if tied.sum() == len(self._acts):
            return np.zeros(0, np.int64)
        twisted, _ = self._twist(values, beta)
        running = np.add.reduceat(twisted.chance * self._cost, model.outcomes[:-1])
        running -= self._divergence(twisted.chance) / beta
        among = replace(model, probability=twisted.chance)
        try:
            other = min_expected_cost(
                among, np.where(tied, running, self._ceiling(beta)), self._tie
            ).choice
        except NegativeClass:  # by rounding, on a cycle that gains nothing
            return np.zeros(0, np.int64)
        most = self._ceiling(beta)
        fixed = (model.proper_choice < 0) | (values >= most / 2)
        found = self._values(other, beta, values, fixed, most)
        return other[(found < values - SURE_GAIN * np.abs(values)) & (other != choice)]

    def _tied(self, choice: Ints, values: Floats, beta: float) -> Flags:
        gain, size = self._gains(values, beta)
        tied = gain >= -10 * GAIN * size
        tied[choice[self._acts]] = True
        return tied

    def _divergence(self, chance: Floats) -> Floats:
        """KL(q, p) for each choice, as a sum of terms that are 0 or more, so that none cancels."""
        model = self._model
        x = np.log(chance / model.probability)
        terms = np.where(np.abs(x) < 1e-5, chance * x * x / 2, chance * (x - 1) + model.probability)
        return np.add.reduceat(np.where(np.abs(x) < GAIN, 0, terms), model.outcomes[:-1])

    def _ceiling(self, beta: float) -> float:
        return moments.ceiling(self._model.size, self._cost, self._model.probability, beta)

    def largest_beta(self, infinite: float) -> float:
        """The beta up to which some policy has a finite value, given one at which none has.

        It has 7 digits, and lies far enough below the edge for arithmetic to find that value.
        """
        low = infinite / 2
        while (near := self.entropic(low)).value == math.inf:
            low, infinite = low / 8, low
        while infinite - low > 1e-8 * low:
            middle = (low + infinite) / 2
            if (found := self.entropic(middle, near)).value < math.inf:
                low, near = middle, found
            else:
                infinite = middle
        margin = 1e-6
        while self.entropic(beta := float(f"{low / (1 + margin):.7g}")).value == math.inf:
            margin *= 4
        return beta

    def evar(self, tau: float, size: float) -> tuple[float, Optimum, float]:
        """A bound below the least EVaR, the policy that comes nearest, and its beta.

        ``size`` is about that of the totals.
        """
        rate, t = -math.log1p(-tau), size
        while (best := self.entropic(1 / t)).value == math.inf:
            t *= 4
        upper, best_t = best.value + rate * t, t
        # Entropic* is no lower than the least mean, which is its value as t grows.
        top = max((upper - self._least_mean()) / rate, t)
        heap: list[tuple[float, float, float, Optimum]] = []

        def add(low: float, high: float, at_high: Optimum) -> None:
            if at_high.value < math.inf:  # or else it is infinite at every lower t too
                at_low = self._tangent(at_high, high, low) + rate * low
                heapq.heappush(heap, (min(at_low, at_high.value + rate * high), low, high, at_high))

        def visit(t: float, near: Optimum) -> Optimum:
            nonlocal upper, best, best_t
            found = self.entropic(1 / t, near)
            if found.value + rate * t < upper:
                upper, best, best_t = found.value + rate * t, found, t
            return found

        add(0.0, top, visit(top, best))
        with progress("EVaR") as bar:
            for _ in range(MAX_SPLITS):
                if heap[0][0] >= upper - PRECISION * max(abs(upper), 1e-3 * size):
                    break
                _, low, high, at_high = heapq.heappop(heap)
                middle = (low + high) / 2 if low else high / 4
                add(low, middle, visit(middle, at_high))
                add(middle, high, at_high)
                bar.update()
        return min(heap[0][0], upper), best, 1 / best_t

    def _values(
        self, choice: Ints, beta: float, guess: Floats, fixed: Flags, most: float
    ) -> Floats:
        model, counts = self._model, np.zeros(self._model.size, np.int64)
        bounds, edge = gather(model.outcomes, choice[self._acts])
        counts[self._acts] = np.diff(bounds)
        graph = offsets(counts), model.target[edge], model.probability[edge], self._cost[edge]
        return moments.values(*graph, beta, guess, fixed, most)

    def _twist(self, values: Floats, beta: float) -> tuple[moments.Twist, Floats]:
        model = self._model
        change = self._cost + (values[model.target] - values[owners(model.spans)])
        return moments.twist(model.outcomes, model.probability, change, beta), change

    def _gains(self, values: Floats, beta: float) -> tuple[Floats, Floats]:
        """What each choice would save in its state, and the size of the numbers behind that."""
        model, (twisted, _) = self._model, self._twist(values, beta)
        size = twisted.chance * (np.abs(self._cost) + np.abs(values[model.target]))
        return -twisted.value, np.add.reduceat(size, model.outcomes[:-1])

    def _spread(self, per_state: Floats) -> Floats:
        return np.repeat(per_state, np.diff(self._model.choices)[self._acts])

    def _least_mean(self) -> float:
        """The least mean of the cost, to a hair: the optimum at a beta too small to matter."""
        size = float(np.abs(self._cost).max(initial=0)) or 1.0
        beta = 1e-9 / size
        while (found := self.entropic(beta)).value == math.inf:
            beta /= 1e3
        return found.value - abs(found.value) - size

    def _tangent(self, optimum: Optimum, t: float, lower_t: float) -> float:
        """A bound on Entropic* at a lower t, from the twisted probabilities of the optimum at t."""
        model, starts = self._model, np.flatnonzero(self._model.start)
        twisted, _ = self._twist(optimum.values, 1 / t)
        divergence = self._divergence(twisted.chance)
        running = np.maximum(twisted.value, 0) + (t - lower_t) * divergence
        rise = min_expected_cost(replace(model, probability=twisted.chance), running, running).value
        at_start = np.array([0, len(starts)]), model.start[starts], optimum.values[starts]
        chance = moments.twist(*at_start, 1 / t).chance
        first = max(float(chance @ np.log(chance / model.start[starts])), 0.0)
        return optimum.value + float(chance @ rise[starts]) + (t - lower_t) * first
