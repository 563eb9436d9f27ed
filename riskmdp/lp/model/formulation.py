"""What the Pyomo model's variables stand for: occupancies, or the weights of policies."""

from contextlib import AbstractContextManager, nullcontext
from typing import ClassVar, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.core.base import VarData

from ...dp.grid import Grid
from ...measures.terms import Term
from ...methods.pricing.columns import Mixture, PolicyColumn
from ..solvers.expressions import Expression
from .equations import SymbolicLaw


class Visits(NamedTuple):
    """The expected number of times that any of some actions is taken in the state x."""

    x: int
    actions: tuple[int, ...]


Quantity: TypeAlias = Term | Visits  # what a named expression stands for


class Formulation:
    """The variables of the Pyomo model, and the equations that make them a policy.

    Totals are told apart up to ``cap`` steps. ``variables`` is known once it is defined.
    """

    method: ClassVar[str]
    # The names of the components that ``define`` adds to the model.
    set_names: ClassVar[tuple[str, ...]]
    variable_names: ClassVar[tuple[str, ...]]
    equation_names: ClassVar[tuple[str, ...]]
    grid: Grid
    cap: int
    variables: list[VarData]

    def define(self, m: pyo.ConcreteModel) -> None:
        """Add the sets, the variables and the equations to a model."""
        raise NotImplementedError

    def covers(self, k: float) -> bool:
        """Whether totals are told apart up to k steps."""
        raise NotImplementedError

    def expected(self, term: Term) -> Expression:
        """The expression for an expected loss."""
        raise NotImplementedError

    def visits(self, visits: Visits) -> Expression:
        """The expression for a number of visits."""
        raise NotImplementedError

    def law(self, column: str) -> SymbolicLaw:
        """The law of the grid's total, or of a counter's."""
        raise NotImplementedError

    def load(self, mixture: Mixture) -> None:
        """Give the variables the values that go with a mixture."""
        raise NotImplementedError

    def extract(self, fallback: PolicyColumn) -> Mixture:
        """The policy that the variables' values stand for. Where no flow goes, it is
        ``fallback``."""
        raise NotImplementedError

    def restricted_to_support(self) -> AbstractContextManager[None]:
        """Within this, a solver sees only the variables that the loaded mixture uses."""
        return nullcontext()
