"""The distribution of the total cost under one policy."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .arguments import level, number
from .arrays import Floats
from .errors import ModelError, warn
from .labels import suggest
from .steps import NOISE

if TYPE_CHECKING:
    import pandas as pd

LEVEL_NOISE = 1e-9  # the relative error allowed in a probability that is set against 1 - tau


class Tail(NamedTuple):
    """The runs that were not followed to their end: each costs ``start`` or more."""

    mass: float
    mean: float
    start: float


class Distribution:
    """The total cost C, as atoms and a far tail of known mass and mean.

    With rounded costs the atoms are those of the costs rounded up, so ``value_at_risk``, ``avar``
    and ``exceeds`` never understate. ``mean`` is exact either way.
    """

    def __init__(self, costs: Floats, masses: Floats, tail: Tail, means: dict[str, float]) -> None:
        self._costs, self._masses, self._tail, self._means = costs, masses, tail, means
        # _above[i] is the mass of the atoms from i on, summed from the small end for accuracy.
        self._above = np.append(np.cumsum(masses[::-1])[::-1], 0.0)

    def mean(self) -> float:
        """E[C]."""
        return self._means["cost"]

    def value_at_risk(self, tau: float) -> float:
        """The least t with P(C <= t) >= tau."""
        room, (mass, mean, start) = (1 - level(tau)) * (1 + LEVEL_NOISE), self._tail
        enough = self._above[1:] + mass <= room
        if enough.any():
            return float(self._costs[enough.argmax()])
        self._warn_of_tail()
        return start + mass * (mean - start) / (1 - tau)  # Markov's inequality

    def avar(self, tau: float) -> float:
        """The mean of the worst 1 - tau of the runs, also called CVaR."""
        if self._tail.mass > 1 - level(tau):
            self._warn_of_tail()
        at = np.searchsorted(-self._above[1:], self._tail.mass - (1 - tau))
        near = [*self._costs[max(at - 1, 0) : at + 2], self._tail.start]
        return min(float(s + self._excess(s) / (1 - tau)) for s in near)

    def exceeds(self, t: float) -> float:
        """P(C > t)."""
        t = number(t, "The deadline")
        if t >= self._tail.start and self._tail.mass > 1e-9:
            self._warn_of_tail()
        beyond = np.searchsorted(self._costs, t + NOISE * abs(t), side="right")
        return min(float(self._above[beyond]) + self._tail.mass, 1.0)

    def to_frame(self) -> "pd.DataFrame":
        """Columns ``cost``, ``probability`` and ``tail``. A last row holds the far tail."""
        import pandas as pd

        frame = pd.DataFrame(
            {
                "cost": np.append(self._costs, self._tail.mean),
                "probability": np.append(self._masses, self._tail.mass),
                "tail": np.arange(len(self._costs) + 1) == len(self._costs),
            }
        )
        return frame if self._tail.mass else frame.iloc[:-1]

    def __repr__(self) -> str:
        return f"<Distribution: mean {self.mean():.9g}, {len(self._costs):,} values>"

    def _expected(self, column: str) -> float:
        return self._means[known_column(column, list(self._means))]

    def _excess(self, s: float) -> float:
        """E[(C - s)+]."""
        first, (mass, mean, start) = np.searchsorted(self._costs, s), self._tail
        return float(self._masses[first:] @ (self._costs[first:] - s)) + mass * (
            mean - min(s, start)
        )

    def _average(self, f: Callable[[Floats], Floats]) -> tuple[float, float]:
        """E[f(C)] with the tail at its mean, and the tail's share of that."""
        far = self._tail.mass * f(np.array([self._tail.mean]))[0] if self._tail.mass else 0.0
        return float(self._masses @ f(self._costs) + far), float(far)

    def _warn_of_tail(self) -> None:
        warn(
            f"The distribution was followed up to a cost of {self._tail.start:g}, which "
            f"{self._tail.mass:.3g} of the runs pass. The figure asked for lies among those runs, "
            "and is an upper bound."
        )


def known_column(column: str, columns: Sequence[str]) -> str:
    """The name of the cost or of a resource, checked."""
    if column not in columns:
        raise ModelError(
            f"The model has no column {column!r}; it has {', '.join(map(repr, columns))}."
            + suggest(column, columns)
        )
    return column


def mixture(parts: Sequence[tuple[float, Distribution]]) -> Distribution:
    """The distribution when one of several is drawn by its probability."""
    if len(parts) == 1:
        return parts[0][1]
    costs, place = np.unique(np.concatenate([d._costs for _, d in parts]), return_inverse=True)
    masses = np.bincount(place, np.concatenate([p * d._masses for p, d in parts]))
    tails = [(p * d._tail.mass, d._tail) for p, d in parts if d._tail.mass]
    mass = sum(share for share, _ in tails)
    tail = Tail(0.0, 0.0, 0.0)
    if mass:
        mean = sum(share * part.mean for share, part in tails) / mass
        tail = Tail(mass, mean, min(part.start for _, part in tails))
    means = {name: sum(p * d._means[name] for p, d in parts) for name in parts[0][1]._means}
    return Distribution(costs, masses.astype(float), tail, means)
