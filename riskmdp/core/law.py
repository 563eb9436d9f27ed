"""The law of a run's total, and the other statistics of a policy on a model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .arrays import Floats, Ints
from .fit import LeastObserved
from .tolerances import LEVEL_TOL, RESOLVED_TAIL_MASS, ROUNDOFF, TAIL_MASS

EntropicRisk: TypeAlias = Callable[[float], float]  # as a function of beta

TAIL_MASS_SLACK = 2  # a law that is already at hand may have this many times the tail asked for

# EVaR minimises over log t, where t = 1 / beta is measured in units of the mean absolute total.
LOG_T_STRIDE = 2  # of the search for a bracket of the minimum
MIN_LOG_T = -30.0  # below this, EVaR is the greatest possible total
WORST_CASE_BETA = 1e60  # the entropic risk at this beta is that greatest total
MIN_BRACKET = 1e-9  # the bisection for a finite end of the bracket stops at this width
LOG_T_TOL = 1e-8  # of Brent's method


class TailAccuracy(NamedTuple):
    """The accuracy to which a law's upper tail is computed. The rest is a mass and a mean."""

    up_to: float = -math.inf  # every total up to this one is computed
    max_tail_mass: float = math.inf  # the tail that is left may hold no more probability
    target_tail_mass: float = TAIL_MASS  # and holds no more than this, if ``max_work`` allows
    max_work: float = 4e8  # in transitions of probability mass
    min_probability: float = 1.0  # probabilities down to this, or to the target, keep their digits

    @property
    def is_optional(self) -> bool:
        """Whether the law may be deferred, because no measure is known to need it."""
        return self.up_to == -math.inf and self.max_tail_mass >= 1

    def join(self, other: "TailAccuracy") -> "TailAccuracy":
        """The weakest accuracy that implies both."""
        stricter = max, min, min, max, min
        return TailAccuracy(*(f(a, b) for f, a, b in zip(stricter, self, other, strict=True)))


class Tail(NamedTuple):
    """The part of a law that was not resolved into atoms. Its totals are ``start`` or more."""

    mass: float = 0.0
    mean: float = 0.0
    start: float = 0.0


@dataclass(eq=False)
class Law:
    """The probability distribution of a total C: atoms in increasing order, and a tail.

    A quantile or a risk that lies within the tail is an upper bound.
    """

    totals: Floats
    masses: Floats
    tail: Tail
    # The share of each plan, and its entropic risk; empty if these are not known.
    entropic_parts: tuple[tuple[float, EntropicRisk], ...] = field(default_factory=tuple)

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

    def known_quantile(self, tau: float) -> float:
        """The quantile, or the start of the tail if that comes first."""
        return min(self.quantile(tau), self.tail.start if self.tail.mass else math.inf)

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

    def expectation(self, f: Callable[[Floats], Floats]) -> tuple[float, float]:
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
        """The EVaR: the minimum over t = 1 / beta of a convex function, infinite for small t."""
        from scipy.optimize import minimize_scalar  # it takes a while to import

        rate = -math.log1p(-tau)
        scale = float(self.masses @ np.abs(self.totals) + self.tail.mass * abs(self.tail.mean)) or 1

        @cache
        def f(log_t: float) -> float:
            t = scale * math.exp(log_t)
            return self.entropic(1 / t) + rate * t

        high = 0.0
        while f(high - LOG_T_STRIDE) == math.inf or f(high) < f(high - LOG_T_STRIDE):
            high += LOG_T_STRIDE
        low = high - 2 * LOG_T_STRIDE
        while low > MIN_LOG_T and f(low) < f(low + LOG_T_STRIDE):
            low -= LOG_T_STRIDE
        worst = self.entropic(WORST_CASE_BETA / scale) if low <= MIN_LOG_T else math.inf
        high = low + 2 * LOG_T_STRIDE
        while f(low) == math.inf and high - low > MIN_BRACKET:  # Brent's method needs finite values
            middle = (low + high) / 2
            if f(middle) < f((middle + high) / 2):
                high = (middle + high) / 2
            else:
                low = middle
        options = {"xatol": LOG_T_TOL}
        best = minimize_scalar(f, bounds=(low, high), method="bounded", options=options)
        return min(float(best.fun), f(low), f(high), worst)

    def meets(self, accuracy: TailAccuracy) -> bool:
        """Whether the tail is as far out and as light as this accuracy requires."""
        far_enough = accuracy.up_to < self.tail.start or not self.tail.mass
        allowed = min(TAIL_MASS_SLACK * accuracy.max_tail_mass, 1 + ROUNDOFF)
        return far_enough and self.tail.mass <= allowed + ROUNDOFF

    def resolves_level(self, tau: float) -> bool:
        """Whether the quantile and the AVaR at this level lie before the tail."""
        return self.tail.mass <= (1 - tau) * (1 + LEVEL_TOL) and len(self.totals) > 0

    def resolves_deadline(self, t: float) -> bool:
        """Whether P(C > t) is known, or as good as known."""
        return t < self.tail.start or self.tail.mass <= RESOLVED_TAIL_MASS


class DeferredLaw(Law):
    """A law that is computed when one of its fields is first read, since a mean needs no law.

    Its ``entropic_parts`` may be set beforehand. Reading them then computes nothing.
    """

    def __init__(self, compute: Callable[[], Law]) -> None:
        self._compute = compute
        self._computed: Law | None = None

    def __getattr__(self, name: str) -> Any:
        if name not in Law.__dataclass_fields__:
            raise AttributeError(name)
        self._computed = self._computed or self._compute()
        return getattr(self._computed, name)


@dataclass(eq=False)
class PolicyStats:
    """The statistics of a policy: the mean of every column, and the law of some."""

    means: dict[str, float]
    laws: dict[str, Law]
    # For each plan: some states of the augmented MDP, and the expected visits to each.
    visits: tuple[tuple[Ints, Floats], ...] = ()
    least_observed: LeastObserved | None = None  # on a model that was fitted


def mixture(parts: Sequence[tuple[float, PolicyStats]]) -> PolicyStats:
    """The statistics of a mixture, in which one of several policies is drawn as a run begins."""
    first = parts[0][1]
    if len(parts) == 1:
        return first
    means = {name: sum(p * one.means[name] for p, one in parts) for name in first.means}
    laws = {name: _mixed([(p, one.laws[name]) for p, one in parts]) for name in first.laws}
    visits = tuple((rows, p * amounts) for p, one in parts for rows, amounts in one.visits)
    return PolicyStats(means, laws, visits)


def _mixed(parts: Sequence[tuple[float, Law]]) -> Law:
    """The mixture of some laws, which is deferred if any of them is."""
    deferred = any(isinstance(law, DeferredLaw) for _, law in parts)
    law = DeferredLaw(partial(_merged, parts)) if deferred else _merged(parts)
    law.entropic_parts = tuple((p * q, f) for p, one in parts for q, f in one.entropic_parts)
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
