"""What the Pyomo model's variables stand for: occupancies, or the weights of policies."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import ClassVar, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import VarData

from ...core.arrays import Floats
from ...core.rules import Rules
from ...dp.grid import Grid
from ...measures.terms import Term
from ...methods.pricing.columns import Mixture, PolicyColumn
from ...methods.pricing.tallies import Tally
from ..solvers.expressions import Expression
from .equations import SymbolicLaw
from .frame import Frame

Quantity: TypeAlias = Term | Tally  # what a named expression stands for


class Formulation:
    """The variables of the Pyomo model, and the equations that make them a policy.

    Totals are told apart up to ``cap`` steps. The other attributes are known once it is defined.
    """

    method: ClassVar[str]
    grid: Grid
    cap: int
    components: list[pyo.Component]  # all that it added to the model
    variables: list[VarData]  # rho, or share

    def define(self, frame: Frame) -> None:
        """Add the sets, the variables and the equations to a model."""
        raise NotImplementedError

    def overshoot(self) -> Expression:
        """The expression for the expected excess of the grid's total over the cap."""
        raise NotImplementedError

    def covers(self, k: float) -> bool:
        """Whether totals are told apart up to k steps."""
        raise NotImplementedError

    def expected(self, term: Term) -> Expression:
        """The expression for an expected loss."""
        raise NotImplementedError

    def tally(self, tally: Tally) -> Expression:
        """The expression for a tally."""
        raise NotImplementedError

    def law(self, column: str) -> SymbolicLaw:
        """The law of the grid's total, or of a counter's."""
        raise NotImplementedError

    def load(self, mixture: Mixture) -> None:
        """Give the variables the values that go with a mixture. With none, no run starts."""
        raise NotImplementedError

    def values_of(self, mixture: Mixture) -> Floats:
        """The values of ``variables`` that go with a mixture."""
        raise NotImplementedError

    def basic_variables(self, mixture: Mixture, elsewhere: Rules) -> list[VarData]:
        """Those that a mixture uses and, where it never goes, those that some rules do."""
        return [self.variables[j] for j in np.flatnonzero(self.values_of(mixture))]

    def mixture(self, values: Floats, fallback: PolicyColumn | None = None) -> Mixture:
        """The policy for which these values of the variables stand. Where no flow goes it is
        ``fallback``, by default the risk-neutral one."""
        raise NotImplementedError

    def restricted_to_support(self) -> AbstractContextManager[None]:
        """Within this, a solver sees only the variables that the loaded mixture uses."""
        return nullcontext()

    def values(self) -> Floats:
        """The values of the variables, with 0 for each that has none."""
        return np.array([variable.value or 0.0 for variable in self.variables], float)

    def held(self) -> Mixture:
        """The policy that the model holds now; empty if it has not been solved."""
        values = self.values()
        return self.mixture(values) if values.any() or not len(values) else []

    def adopt(self, components: Sequence[pyo.Component]) -> None:
        """Note the components that ``define`` has added, and how their equations read."""
        self.components = list(components)
        self.policy_variables = [part for part in components if part.ctype is pyo.Var]
        self.equations = [part for part in components if part.ctype is pyo.Constraint]
        self._rows = [(part, list(part.values())) for part in self.equations]
        self._bodies = [[row.expr for row in rows] for _, rows in self._rows]

    def is_variable(self, variable: VarData) -> bool:
        """Whether a variable is one of its own."""
        return any(variable.parent_component() is part for part in self.policy_variables)

    def altered(self) -> str | None:
        """The name of one of its components that was deleted, deactivated or changed; or None."""
        for part in self.components:
            if part.parent_block() is None:
                return part.local_name
        for (part, rows), bodies in zip(self._rows, self._bodies, strict=True):
            if len(part) != len(rows):
                return part.local_name
            for row, body in zip(rows, bodies, strict=True):
                if row.expr is not body or not row.active or row.parent_component() is None:
                    return part.local_name if row.parent_component() is None else row.local_name
        return None
