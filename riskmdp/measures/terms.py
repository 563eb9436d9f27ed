"""Measures as the methods see them: weighted sums of terms, and inequalities on such sums.

Every method minimises a sum of *expected losses*, E[loss(C)] for the total C of one column. These
are linear in the occupancy. A ``loss`` never falls, and is linear past its last breakpoint; it
gives both the sweep's objective and the LP's coefficients. A term that is not an expected loss,
such as AVaR or VaR, says how it is reduced to one.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from ..core.arrays import Floats
from ..core.law import PolicyStats, TailAccuracy


@dataclass(frozen=True)
class Term:
    """The mathematics of one measure of the total of ``column``."""

    column: str

    is_nonlinear: ClassVar[bool] = True  # in the total, so that its mean is not enough
    has_threshold: ClassVar[bool] = False  # it is the least, over s, of ``at_thresholds(s, s)``
    is_quantile: ClassVar[bool] = False  # it is the least b at which ``as_inequality(b)`` holds
    needs_linearisation: ClassVar[bool] = False  # its loss has no last breakpoint
    must_be_alone: ClassVar[bool] = False  # it can be no part of a sum
    is_exponential: ClassVar[bool] = False  # alone, it has a Bellman equation of its own
    is_probability: ClassVar[bool] = False  # it is the chance of passing a deadline

    @property
    def measure(self) -> Any:
        """The public ``Measure`` of which this is the term."""
        raise NotImplementedError

    @property
    def level(self) -> float | None:
        """Its tau, if it has one."""
        return None

    @property
    def risk_aversion(self) -> float:
        """The beta of its exponential, or 0."""
        return 0.0

    @property
    def accuracy(self) -> TailAccuracy:
        """How much of the total's tail ``value`` needs."""
        return TailAccuracy()

    @property
    def needs_centring(self) -> bool:
        """Whether it is an exponential that has not been ``centred`` yet."""
        return self.is_exponential

    def value(self, stats: PolicyStats) -> float:
        """Its value under a policy."""
        raise NotImplementedError

    def expected_loss(self, stats: PolicyStats) -> float:
        """E[loss(C)], with no linearisation. For most terms that is the value."""
        return self.value(stats)

    def from_expected_loss(self, expected: float) -> tuple[float, float]:
        """The value that goes with an expected loss, and its derivative in that loss."""
        return expected, 1.0

    def sensitivity(self, total: float, width: float) -> float:
        """About how much it rises if every run's total, now near this one, rises by ``width``."""
        return 0.0 if self.is_probability else width

    def centred(self, total: float, size: float) -> "Term":
        """The same term, with a ``loss`` of about this size, or less, near this total."""
        return self

    def overflows(self, total: float) -> bool:
        """Whether ``loss`` is too large for floating point at this total."""
        return False

    def as_inequality(self, bound: float) -> "Inequality":
        """The same as ``term <= bound``, written on a term that can be in a sum."""
        return Inequality(WeightedSum.of(self), bound)

    def at_level(self, tau: float) -> "Term":
        """The term at another tau."""
        return self

    def at_thresholds(self, low: float, high: float) -> "Term":
        """An expected loss that is at most this term at each threshold from ``low`` to ``high``,
        and equal to it at that threshold if the two are the same."""
        return self

    def at_best_threshold(self, low: float, high: float) -> "Term":
        """This term, with its threshold kept from ``low`` to ``high``. That is no expected loss,
        but it is concave: a mixture's value is at least the mixture of its policies' values."""
        return self

    def linearised(self, last_exact: float, step: float) -> "Term":
        """A term that is exact up to a total and linear beyond it, and so never above this one."""
        return self

    def validate_shape(self, totals: Floats) -> None:
        """Raise if the loss has the wrong shape over these evenly spaced totals."""

    def loss(self, totals: Floats) -> Floats:
        """The loss at each total."""
        raise NotImplementedError

    def last_breakpoint(self, step: float) -> float:
        """The number of steps from which ``loss`` is linear on the multiples of ``step``."""
        return -math.inf


@dataclass(frozen=True)
class WeightedSum:
    """A sum of distinct terms with their weights, none of which is 0."""

    parts: tuple[tuple[float, Term], ...] = ()

    @classmethod
    def of(cls, term: Term) -> "WeightedSum":
        """One term, with a weight of 1."""
        return cls(((1.0, term),))

    @classmethod
    def combine(cls, parts: Iterable[tuple[float, Term]]) -> "WeightedSum":
        """The sum of weighted terms, with like terms combined."""
        weights: dict[Term, float] = {}
        for weight, term in parts:
            weights[term] = weights.get(term, 0.0) + weight
        return cls(tuple((weight, term) for term, weight in weights.items() if weight))

    @property
    def terms(self) -> list[Term]:
        """The terms, without their weights."""
        return [term for _, term in self.parts]

    @property
    def single_term(self) -> Term | None:
        """Its term, if it has just one and that has a weight of 1."""
        return self.parts[0][1] if len(self.parts) == 1 and self.parts[0][0] == 1 else None

    def value(self, stats: PolicyStats) -> float:
        """Its value under a policy."""
        return float(sum(weight * term.value(stats) for weight, term in self.parts))

    def map_terms(self, change: Callable[[Term], Term]) -> "WeightedSum":
        """The sum with each term changed."""
        return WeightedSum.combine((weight, change(term)) for weight, term in self.parts)

    def substituted(self, terms: Mapping[Term, Term]) -> "WeightedSum":
        """The sum with some terms replaced by others."""
        return self.map_terms(lambda term: terms.get(term, term))

    def filter_terms(self, keep: Callable[[Term], bool]) -> "WeightedSum":
        """The sum of some of the terms."""
        return WeightedSum(tuple((weight, term) for weight, term in self.parts if keep(term)))

    def __iter__(self) -> Iterator[tuple[float, Term]]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def __add__(self, other: "WeightedSum") -> "WeightedSum":
        return WeightedSum.combine(self.parts + other.parts)

    def __rmul__(self, factor: float) -> "WeightedSum":
        return WeightedSum.combine((factor * weight, term) for weight, term in self.parts)

    def __str__(self) -> str:
        if self.single_term:
            return str(self.single_term.measure)
        return " + ".join(f"{weight:g} * {term.measure}" for weight, term in self.parts) or "0"


def on_column(column: str) -> str:
    """The column as the last argument in a measure's repr."""
    return "" if column == "cost" else f", {column!r}"


class Inequality(NamedTuple):
    """A constraint on a measure: ``body <= bound``."""

    body: WeightedSum
    bound: float

    def as_row(self) -> "Inequality":
        """The same constraint as a row of an LP: a bound on VaR becomes one on a probability."""
        return term.as_inequality(self.bound) if (term := self.body.single_term) else self

    def __str__(self) -> str:
        return f"{self.body} <= {self.bound:.15g}"
