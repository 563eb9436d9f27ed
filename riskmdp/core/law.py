"""The law of a run's total, and all else that is known of a policy on a model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .arrays import Floats, Ints
from .tolerances import LEVEL_TOL, ROUNDOFF

MIN_LOG_T = -30.0  # below this, in the totals' own size, EVaR is the worst run's total


class TailAccuracy(NamedTuple):
    """How much of a law's upper tail must be computed. The rest is kept as a mass and a mean."""

    up_to: float = -math.inf  # every total up to this one is computed
    max_tail_mass: float = math.inf  # the tail that is left may hold no more probability
    target_tail_mass: float = 1e-12  # and holds no more than this, if ``max_work`` allows
    max_work: float = 4e8  # in moves of probability
    min_probability: float = 1.0  # probabilities down to this, or to the target, keep their digits

    @property
    def is_optional(self) -> bool:
        """Whether no figure is known to need the law at all."""
        return self.up_to == -math.inf and self.max_tail_mass >= 1

    def join(self, other: "TailAccuracy") -> "TailAccuracy":
        """An accuracy that serves both."""
        stricter = max, min, min, max, min
        return TailAccuracy(*(f(a, b) for f, a, b in zip(stricter, self, other, strict=True)))


class Tail(NamedTuple):
    """The runs that were not followed to their end: each has a total of ``start`` or more."""

    mass: float = 0.0
    mean: float = 0.0
    start: float = 0.0


@dataclass(eq=False)
class Law:
    """A total C, as rising ``totals`` with their ``masses``, and a far tail.

    A figure that lies within the tail is an upper bound.
    """

    totals: Floats
    masses: Floats
    tail: Tail
    # The share of each plan, and its entropic risk as a function of beta; none if not known.
    entropic_parts: tuple[tuple[float, Callable[[float], float]], ...] = ()

    @cached_property
    def survival(self) -> Floats:
        """P(C >= total) for each total, and last the tail's mass. Summed from the small end."""
        return np.append(np.cumsum(self.masses[::-1])[::-1], 0.0) + self.tail.mass

    def quantile(self, tau: float) -> float:
        """The least t with P(C <= t) >= tau."""
        enough = self.survival[1:] <= (1 - tau) * (1 + LEVEL_TOL)
        if enough.any():
            return float(self.totals[enough.argmax()])
        mass, mean, start = self.tail
        return start + mass * (mean - start) / (1 - tau)  # Markov's inequality

    def avar(self, tau: float) -> float:
        """The mean of the worst 1 - tau of the runs."""
        at = np.searchsorted(-self.survival[1:], -(1 - tau))
        near = [*self.totals[max(at - 1, 0) : at + 2], self.tail.start]
        return min(float(s + self.excess(s) / (1 - tau)) for s in near)

    def exceeds(self, t: float) -> float:
        """P(C > t)."""
        beyond = np.searchsorted(self.totals, t + ROUNDOFF * abs(t), side="right")
        return min(float(self.survival[beyond]), 1.0)

    def excess(self, s: float) -> float:
        """E[(C - s)+]."""
        first, (mass, mean, start) = np.searchsorted(self.totals, s), self.tail
        near = float(self.masses[first:] @ (self.totals[first:] - s))
        return near + mass * (mean - min(s, start))

    def average(self, f: Callable[[Floats], Floats]) -> tuple[float, float]:
        """E[f(C)] with the tail at its mean, and the tail's share of that."""
        far = self.tail.mass * f(np.array([self.tail.mean]))[0] if self.tail.mass else 0.0
        return float(self.masses @ f(self.totals) + far), float(far)

    def entropic(self, beta: float) -> float:
        """log E[exp(beta C)] / beta, with no rounding and the whole tail; it may be infinite."""
        shares = np.array([share for share, _ in self.entropic_parts])
        values = np.array([entropic(beta) for _, entropic in self.entropic_parts])
        if (highest := values.max()) == math.inf:
            return math.inf
        return float(highest + np.log1p(shares @ np.expm1(beta * (values - highest))) / beta)

    def evar(self, tau: float) -> float:
        """The least, over t = 1 / beta, of a function that is convex and infinite up to some t."""
        from scipy.optimize import minimize_scalar  # it takes a while to import

        rate = -math.log1p(-tau)
        size = (
            float(self.masses @ np.abs(self.totals) + self.tail.mass * abs(self.tail.mean)) or 1.0
        )

        @cache
        def at(log_t: float) -> float:
            t = size * math.exp(log_t)
            return self.entropic(1 / t) + rate * t

        high = 0.0
        while at(high - 2) == math.inf or at(high) < at(high - 2):
            high += 2
        low = high - 4
        while low > MIN_LOG_T and at(low) < at(low + 2):
            low -= 2
        worst = self.entropic(1e60 / size) if low <= MIN_LOG_T else math.inf
        high = low + 4
        while at(low) == math.inf and high - low > 1e-9:  # Brent's method needs finite values
            middle = (low + high) / 2
            rises = at(middle) < at((middle + high) / 2)
            if at(middle) < math.inf and rises:
                high = (middle + high) / 2
            else:
                low = middle
        found = minimize_scalar(at, bounds=(low, high), method="bounded", options={"xatol": 1e-8})
        return min(float(found.fun), at(low), at(high), worst)

    def reaches(self, accuracy: TailAccuracy) -> bool:
        """Whether the runs were followed as far as a depth needs them to be."""
        far_enough = accuracy.up_to < self.tail.start or not self.tail.mass
        return (
            far_enough
            and self.tail.mass <= min(2 * accuracy.max_tail_mass, 1 + ROUNDOFF) + ROUNDOFF
        )

    def resolves_level(self, tau: float) -> bool:
        """Whether the quantile and the AVaR at this level lie before the tail."""
        return self.tail.mass <= (1 - tau) * (1 + LEVEL_TOL) and len(self.totals) > 0

    def resolves_deadline(self, t: float) -> bool:
        """Whether P(C > t) is known, or as good as known."""
        return t < self.tail.start or self.tail.mass <= 1e-9


class DeferredLaw(Law):
    """A law that is found when it is first looked at. A mean needs none, and is far quicker."""

    def __init__(self, find: Callable[[], Law]) -> None:
        self._find = find

    def __getattr__(self, name: str) -> Floats | Tail:
        if name not in ("totals", "masses", "tail"):
            raise AttributeError(name)
        found = self._find()
        self.totals, self.masses, self.tail = found.totals, found.masses, found.tail
        return vars(self)[name]


class Occupancy(NamedTuple):
    """The expected number of times that an action is taken in a state; a pair may recur."""

    state: Ints
    action: Ints
    times: Floats
    shape: tuple[int, int]  # the numbers of states and of actions


@dataclass(eq=False)
class PolicyStats:
    """What a policy does: the mean of every column, the law of some, and its uses of actions."""

    means: dict[str, float]
    laws: dict[str, Law]
    occupancy: Occupancy

    @cached_property
    def visits(self) -> csr_array:
        """[state, action]: the expected number of times."""
        state, action, times, shape = self.occupancy
        return csr_array((times, (state, action)), shape=shape)


def mixture(parts: Sequence[tuple[float, PolicyStats]]) -> PolicyStats:
    """The profile when one of several policies is drawn by its probability."""
    first = parts[0][1]
    if len(parts) == 1:
        return first
    return PolicyStats(
        means={name: sum(p * one.means[name] for p, one in parts) for name in first.means},
        laws={name: _mixed([(p, one.laws[name]) for p, one in parts]) for name in first.laws},
        occupancy=Occupancy(
            state=np.concatenate([one.occupancy.state for _, one in parts]),
            action=np.concatenate([one.occupancy.action for _, one in parts]),
            times=np.concatenate([p * one.occupancy.times for p, one in parts]),
            shape=first.occupancy.shape,
        ),
    )


def _mixed(parts: Sequence[tuple[float, Law]]) -> Law:
    deferred = any(isinstance(law, DeferredLaw) for _, law in parts)
    law = DeferredLaw(partial(_merged, parts)) if deferred else _merged(parts)
    law.entropic_parts = tuple(
        (p * share, f) for p, one in parts for share, f in one.entropic_parts
    )
    return law


def _merged(parts: Sequence[tuple[float, Law]]) -> Law:
    totals, place = np.unique(np.concatenate([law.totals for _, law in parts]), return_inverse=True)
    masses = np.bincount(place, np.concatenate([p * law.masses for p, law in parts]))
    tails = [(p * law.tail.mass, law.tail) for p, law in parts if law.tail.mass]
    tail = Tail()
    if mass := sum(share for share, _ in tails):
        mean = sum(share * part.mean for share, part in tails) / mass
        tail = Tail(mass, mean, min(part.start for _, part in tails))
    return Law(totals, masses.astype(float), tail)
