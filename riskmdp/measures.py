"""Measures of the total cost C. Each is an objective and, with ``<=``, a constraint."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

import numpy as np

from .arguments import level, number
from .arrays import Floats
from .distribution import Distribution
from .errors import ModelError

Terms: TypeAlias = tuple[tuple[float, "Measure"], ...]


class Measure:
    """Measures add up and scale by weights that are not negative."""

    __array_ufunc__ = None  # so that a numpy weight defers to __rmul__

    @property
    def _terms(self) -> Terms:
        return ((1.0, self),)

    def _of(self, distribution: Distribution) -> float:
        raise NotImplementedError

    def __add__(self, other: Any) -> "Measure":
        if not isinstance(other, Measure):
            raise ModelError(f"Only a measure can be added to {self}, not {other!r}.")
        return weighted(self._terms + other._terms)

    def __radd__(self, other: Any) -> "Measure":
        return self if other == 0 else self + other  # sum() starts from 0

    def __mul__(self, weight: Any) -> "Measure":
        weight = number(weight, f"The weight of {self}", 0)
        return weighted(tuple((weight * w, measure) for w, measure in self._terms))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Measure":
        return self * (1 / number(divisor, f"The divisor of {self}", 0, strict=True))

    def __le__(self, bound: Any) -> "Constraint":
        return Constraint(self, number(bound, f"The bound on {self}"))

    def _refuse(self, *_: Any) -> NoReturn:
        raise ModelError(
            f"{self} can be added to other measures and bounded above, with <=, and no more. For "
            "any other linear condition, add a Pyomo constraint to OccupancyLP(...).model."
        )

    __ge__ = __gt__ = __lt__ = __sub__ = __neg__ = _refuse


@dataclass(frozen=True, repr=False)
class AVaR(Measure):
    """The mean of the worst 1 - tau of the runs, also called CVaR."""

    tau: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", level(self.tau))

    def _of(self, distribution: Distribution) -> float:
        return distribution.avar(self.tau)

    def __repr__(self) -> str:
        return f"AVaR({self.tau:.15g})"


@dataclass(frozen=True, repr=False)
class VaR(Measure):
    """The least t with P(C <= t) >= tau."""

    tau: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", number(level(self.tau), "VaR's tau", 0, strict=True))

    def _of(self, distribution: Distribution) -> float:
        return distribution.value_at_risk(self.tau)

    def __repr__(self) -> str:
        return f"VaR({self.tau:.15g})"


@dataclass(frozen=True, repr=False)
class Mean(Measure):
    """The expected total of the cost, or of a resource."""

    column: str = "cost"

    def _of(self, distribution: Distribution) -> float:
        return distribution._expected(self.column)

    def __repr__(self) -> str:
        return "Mean()" if self.column == "cost" else f"Mean({self.column!r})"


@dataclass(frozen=True, repr=False)
class Exceeds(Measure):
    """P(C > t), the probability of missing the deadline t."""

    t: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "t", number(self.t, "The deadline"))

    def _of(self, distribution: Distribution) -> float:
        return distribution.exceeds(self.t)

    def __repr__(self) -> str:
        return f"Exceeds({self.t:.15g})"


@dataclass(frozen=True, repr=False)
class Disutility(Measure):
    """E[f(C)] for a rising, convex f, which is called with one float at a time."""

    f: Callable[[float], float]

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise ModelError(f"Disutility takes a function of the total cost, not {self.f!r}.")

    def _at(self, costs: Floats) -> Floats:
        values = np.empty(len(costs))
        for i, cost in enumerate(costs.tolist()):
            try:
                values[i] = number(self.f(cost), "f")
            except (ArithmeticError, ValueError, TypeError) as error:
                raise ModelError(
                    f"{self} fails at the cost {cost:g}: {error}. It must give a finite number for "
                    "every total cost; if it overflows, let it grow more slowly."
                ) from error
        return values

    def _of(self, distribution: Distribution) -> float:
        value, far = distribution._average(self._at)
        if abs(far) > 1e-9 * abs(value) + 1e-15:
            raise ModelError(
                f"{self} grows so fast that runs too rare to follow decide its mean, which may be "
                "infinite. Let it grow more slowly."
            )
        return value

    def __repr__(self) -> str:
        return f"Disutility({getattr(self.f, '__name__', 'f')})"


@dataclass(frozen=True, repr=False)
class Straightened(Disutility):
    """f up to ``edge``, then straight on. At multiples of ``step`` it is never above f."""

    edge: float
    step: float

    @property
    def slope(self) -> float:
        """The rise per unit of cost past the edge."""
        low, high = super()._at(np.array([self.edge, self.edge + self.step]))
        return float(high - low) / self.step

    def _at(self, costs: Floats) -> Floats:
        past = np.maximum(costs - self.edge, 0)
        return super()._at(np.minimum(costs, self.edge)) + self.slope * past

    def _of(self, distribution: Distribution) -> float:
        return distribution._average(self._at)[0]

    def _check(self, costs: Floats) -> None:
        """Refuse an f that falls, or bends down, over these evenly spaced costs."""
        values = super()._at(costs)
        for order, fault in (1, "falls"), (2, "is not convex"):
            noise = 1e-12 * (np.abs(values[order:]) + np.abs(values[:-order]) + abs(values[0]))
            if (wrong := np.diff(values, order) < -noise).any():
                raise ModelError(
                    f"{self} {fault} near the cost {costs[wrong.argmax() + 1]:g}. It must be "
                    "rising and convex; for the chance of passing a deadline, use Exceeds."
                )


@dataclass(frozen=True, repr=False)
class Sum(Measure):
    """A sum of measures with positive weights."""

    terms: Terms

    @property
    def _terms(self) -> Terms:
        return self.terms

    def _of(self, distribution: Distribution) -> float:
        return float(sum(weight * measure._of(distribution) for weight, measure in self.terms))

    def __repr__(self) -> str:
        return " + ".join(f"{weight:g} * {measure}" for weight, measure in self.terms) or "0"


def weighted(terms: Terms) -> Measure:
    """The sum of weighted measures, with like terms joined."""
    joined: list[tuple[float, Measure]] = []
    for _, measure in terms:
        weight = sum(w for w, other in terms if other == measure)
        if weight > 0 and (weight, measure) not in joined:
            joined.append((weight, measure))
    return joined[0][1] if len(joined) == 1 and joined[0][0] == 1 else Sum(tuple(joined))


@dataclass(frozen=True, repr=False)
class Constraint:
    """``measure <= bound``."""

    measure: Measure
    bound: float

    def __repr__(self) -> str:
        return f"{self.measure} <= {self.bound:.15g}"
