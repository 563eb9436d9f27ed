"""What the Pyomo model's variables stand for: occupancies in layers, or shares of policies."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from ...dp.grid import Grid
from ...measures.terms import Term
from ...methods.decomposition.pool import Column, Parts
from .equations import Ending, Expression


class Visits(NamedTuple):
    """The expected number of times that a state is left by any of some actions."""

    x: int
    actions: tuple[int, ...]


Meaning: TypeAlias = Term | Visits  # of a helper


class Form:
    """Totals are told apart up to ``cap`` steps. ``variables`` is known once it is defined."""

    method: ClassVar[str]
    components: ClassVar[tuple[str, ...]]  # the names of what ``define`` adds to the model
    grid: Grid
    cap: int
    variables: list[VarData]

    def define(self, m: pyo.ConcreteModel) -> None:
        """Add the variables, and the equations that make them a policy."""
        raise NotImplementedError

    def covers(self, k: float) -> bool:
        """Whether totals are told apart up to k steps."""
        raise NotImplementedError

    def expected(self, term: Term) -> Expression:
        """A linear term."""
        raise NotImplementedError

    def visits(self, visits: Visits) -> Expression:
        """A number of visits."""
        raise NotImplementedError

    def ending(self, column: str) -> Ending:
        """The law of the grid's total, or of a counter's."""
        raise NotImplementedError

    def load(self, parts: Parts) -> None:
        """Give the variables the values that go with a mixture."""
        raise NotImplementedError

    def read(self, fallback: Column) -> Parts:
        """The policy that the variables' values stand for. Where no flow goes, it is another."""
        raise NotImplementedError

    @contextmanager
    def narrowed(self) -> Iterator[None]:
        """For a while, leave a solver only the variables that the loaded mixture uses."""
        yield
