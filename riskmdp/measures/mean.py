"""The expected total."""

from dataclasses import dataclass

from ..core.arrays import Floats
from ..core.law import PolicyStats
from ..support.arguments import column_name
from .base import Measure
from .terms import Term, WeightedSum


@dataclass(frozen=True, repr=False)
class Mean(Measure):
    """The expected total. ``Mean()`` is the risk-neutral objective.

    Args:
        column: "cost", or the name of a resource.

    Raises:
        ModelError: If ``column`` is not a name.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> round(rm.solve(mdp, rm.Mean()).value, 3)
        6.251
    """

    column: str = "cost"

    def __post_init__(self) -> None:
        column_name(self.column)

    def _sum(self) -> WeightedSum:
        return WeightedSum.of(MeanTerm(self.column))

    def __repr__(self) -> str:
        return "Mean()" if self.column == "cost" else f"Mean({self.column!r})"


@dataclass(frozen=True)
class MeanTerm(Term):
    """E[C]. It is priced as a running cost, and so is never rounded."""

    is_nonlinear = False

    @property
    def measure(self) -> Mean:
        return Mean(self.column)

    def value(self, stats: PolicyStats) -> float:
        return stats.means[self.column]

    def loss(self, totals: Floats) -> Floats:
        return totals


MEAN_COST = WeightedSum.of(MeanTerm("cost"))
