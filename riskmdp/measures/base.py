"""The algebra that users write: measures add up, scale, and with ``<=`` become constraints."""

from dataclasses import dataclass
from typing import Any, NoReturn

from ..errors import ModelError
from ..support.arguments import number
from .terms import Inequality, WeightedSum


class Measure:
    """Measures add up and scale by weights that are not negative."""

    __array_ufunc__ = None  # so that a numpy weight defers to __rmul__

    def _sum(self) -> WeightedSum:
        raise NotImplementedError

    def __add__(self, other: Any) -> "Measure":
        if not isinstance(other, Measure):
            raise ModelError(f"Only a measure can be added to {self}, not {other!r}.")
        return measure_of(self._sum() + sum_of(other))

    def __radd__(self, other: Any) -> "Measure":
        return self if other == 0 else self + other  # sum() starts from 0

    def __mul__(self, weight: Any) -> "Measure":
        return measure_of(number(weight, f"The weight of {self}", 0) * self._sum())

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
class Weighted(Measure):
    """A sum of measures with positive weights."""

    _parts: WeightedSum

    @property
    def terms(self) -> tuple[tuple[float, Measure], ...]:
        """Each weight with its measure."""
        return tuple((weight, term.measure) for weight, term in self._parts)

    def _sum(self) -> WeightedSum:
        return self._parts

    def __repr__(self) -> str:
        return str(self._parts)


@dataclass(frozen=True, repr=False)
class Constraint:
    """``measure <= bound``."""

    measure: Measure
    bound: float

    def __repr__(self) -> str:
        return f"{self.measure} <= {self.bound:.15g}"


def sum_of(measure: Measure) -> WeightedSum:
    """The terms inside a measure."""
    return measure._sum()


def measure_of(terms: WeightedSum) -> Measure:
    """The public form of a sum."""
    return terms.single_term.measure if terms.single_term else Weighted(terms)


def constraint_of(inequality: Inequality) -> Constraint:
    """The public form of an inequality."""
    return Constraint(measure_of(inequality.body), inequality.bound)
