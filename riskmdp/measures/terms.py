"""Measures as the methods see them: weighted sums of terms, and bounds on such sums.

Every method minimises sums of *linear* terms, E[pay(C)] for the total C of one column, with a
``pay`` that never falls and is straight past its last bend. From ``pay`` come both the sweep's
price and the LP's coefficients. A term that is not linear says how it becomes so.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from ..core.arrays import Floats
from ..core.law import PolicyStats, TailAccuracy

if TYPE_CHECKING:
    from .base import Measure


@dataclass(frozen=True)
class Term:
    """The mathematics of one measure of the total of ``column``."""

    column: str

    bends: ClassVar[bool] = True  # it needs more of the total than its mean
    has_threshold: ClassVar[bool] = False  # it is the least, over s, of the linear ``at(s, s)``
    is_quantile: ClassVar[bool] = False  # it is the least b at which ``bound(b)`` holds
    bends_for_ever: ClassVar[bool] = False  # it is linear once ``straightened``
    stands_alone: ClassVar[bool] = False  # it can be no part of a sum
    is_exponential: ClassVar[bool] = False  # alone, it has a Bellman equation of its own
    is_probability: ClassVar[bool] = False  # it is the chance of passing a deadline

    @property
    def measure(self) -> "Measure":
        """The public measure."""
        raise NotImplementedError

    @property
    def level(self) -> float | None:
        """Its tau, if it has one."""
        return None

    @property
    def rate(self) -> float:
        """The beta of its exponential, or 0."""
        return 0.0

    @property
    def accuracy(self) -> TailAccuracy:
        """How far the runs must be followed for ``value``."""
        return TailAccuracy()

    def value(self, stats: PolicyStats) -> float:
        """Its value under a policy."""
        raise NotImplementedError

    def expectation(self, stats: PolicyStats) -> float:
        """E[pay(C)], with nothing straightened. For most terms that is the value."""
        return self.value(stats)

    def from_expectation(self, expectation: float) -> tuple[float, float]:
        """The value that goes with an expectation, and how fast it rises with it."""
        return expectation, 1.0

    def rise(self, total: float, width: float) -> float:
        """About how much it rises if every run's total, now near this one, rises by ``width``."""
        return 0.0 if self.is_probability else width

    def centred(self, total: float, size: float) -> "Term":
        """The same term, with a ``pay`` of about this size, or less, near this total."""
        return self

    def overflows(self, total: float) -> bool:
        """Whether ``pay`` is too large for floating point at this total."""
        return False

    def bound(self, most: float) -> "Bound":
        """The same as ``term <= most``, on a term that can be in a sum."""
        return Bound(Sum.of(self), most)

    def at_level(self, tau: float) -> "Term":
        """The term at another tau."""
        return self

    def at(self, low: float, high: float) -> "Term":
        """A linear term that is at most this one at each threshold from ``low`` to ``high``, and
        equal to it at that threshold if the two are the same."""
        return self

    def straightened(self, edge: float, step: float) -> "Term":
        """A term that is never above this one, and goes straight on from ``edge``."""
        return self

    def check(self, totals: Floats) -> None:
        """Raise if the term has the wrong shape over these evenly spaced totals."""

    def pay(self, totals: Floats) -> Floats:
        """What a linear term is for each total."""
        raise NotImplementedError

    def last_bend(self, step: float) -> float:
        """The number of steps from which ``pay`` is straight on the multiples of ``step``."""
        return -math.inf


@dataclass(frozen=True)
class Sum:
    """Distinct terms with their weights, none of which is 0."""

    parts: tuple[tuple[float, Term], ...] = ()

    @classmethod
    def of(cls, term: Term) -> "Sum":
        """One term, with a weight of 1."""
        return cls(((1.0, term),))

    @classmethod
    def joined(cls, parts: Iterable[tuple[float, Term]]) -> "Sum":
        """The sum of weighted terms, with like terms joined."""
        weights: dict[Term, float] = {}
        for weight, term in parts:
            weights[term] = weights.get(term, 0.0) + weight
        return cls(tuple((weight, term) for term, weight in weights.items() if weight))

    @property
    def terms(self) -> list[Term]:
        """The terms, without their weights."""
        return [term for _, term in self.parts]

    @property
    def only(self) -> Term | None:
        """Its term, if it has just one and that has a weight of 1."""
        return self.parts[0][1] if len(self.parts) == 1 and self.parts[0][0] == 1 else None

    def value(self, stats: PolicyStats) -> float:
        """Its value under a policy."""
        return float(sum(weight * term.value(stats) for weight, term in self.parts))

    def changed(self, change: Callable[[Term], Term]) -> "Sum":
        """The sum with each term changed."""
        return Sum.joined((weight, change(term)) for weight, term in self.parts)

    def where(self, keep: Callable[[Term], bool]) -> "Sum":
        """The sum of some of the terms."""
        return Sum(tuple((weight, term) for weight, term in self.parts if keep(term)))

    def __iter__(self) -> Iterator[tuple[float, Term]]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def __add__(self, other: "Sum") -> "Sum":
        return Sum.joined(self.parts + other.parts)

    def __rmul__(self, factor: float) -> "Sum":
        return Sum.joined((factor * weight, term) for weight, term in self.parts)

    def __str__(self) -> str:
        if self.only:
            return str(self.only.measure)
        return " + ".join(f"{weight:g} * {term.measure}" for weight, term in self.parts) or "0"


def on_column(column: str) -> str:
    """The column as the last argument in a measure's repr."""
    return "" if column == "cost" else f", {column!r}"


class Bound(NamedTuple):
    """``body <= most``."""

    body: Sum
    most: float

    def __str__(self) -> str:
        return f"{self.body} <= {self.most:.15g}"
