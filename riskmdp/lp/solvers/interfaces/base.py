"""What the interfaces share: above all, borrowing a solver object and giving it back unchanged."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pyomo.core.base import ConstraintData

from ..job import Job, Options, SolverReport

OLDEST_NAMES = {
    "globallyOptimal": "optimal",
    "locallyOptimal": "optimal",
    "convergenceCriteriaSatisfied": "optimal",
    "provenInfeasible": "infeasible",
}
# Pyomo closes or spoils what these hold when it is given another model.
MODEL_HOLDERS = "_solver_model", "_last_results_object"


class Interface(ABC):
    """One Pyomo solver object, and the way to call it."""

    def __init__(self, solver: Any) -> None:
        self.solver = solver
        self.options: Options = {}  # the object's own, as are the next three
        self.seconds = math.inf
        self.has_gap = False
        self.has_threads = False
        self.takes_integers = True
        self.writes_nl = False  # it hands over an NL file, which holds any expression
        self.takes_sos = hasattr(solver, "_add_sos_constraints")
        held = (name for name in MODEL_HOLDERS if hasattr(solver, name))
        self._state: dict[str, Any] = dict.fromkeys(held)
        self._loaded = False
        self._up_to_date = False  # the solver holds the model as it is now

    @abstractmethod
    def run(self, job: Job) -> SolverReport:
        """Solve the model as it is now."""

    def set_model(self, job: Job) -> None:
        """Give the model to a solver that keeps one, unless it has it already."""
        if not self._loaded and hasattr(self.solver, "set_instance"):
            self.solver.set_instance(job.model)
            self._up_to_date = True
        self._loaded = True

    def update(self, job: Job) -> None:
        """Tell a solver that notices changes of them now, which the next run then does not."""
        if not self._up_to_date:
            if job.only_parameters_changed:
                self._update_parameters()
            else:
                self.solver.update()
        self._up_to_date = True

    def _update_parameters(self) -> None:
        self.solver.update_parameters()

    def reset(self) -> None:
        """Have the next run start from nothing, with none of the earlier runs' options."""
        self._loaded = False

    def private(self, name: str) -> Any:
        """One of the object's private attributes, for which Pyomo has no accessor; or None."""
        return getattr(self.solver, f"_{name}", None)

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Within this, the object holds our model and settings; outside it, its owner's.

        Restoring the options would not do: a persistent solver keeps each one that it was ever
        given inside its model, and that model may be one that the owner still needs.
        """
        attributes = getattr(self.solver, "__dict__", {})
        owners = _state_of(attributes)
        attributes.update(self._state)
        try:
            yield
        finally:
            self._state = _state_of(attributes)
            for name in self._state:
                del attributes[name]
            attributes.update(owners)


def termination_of(condition: Any) -> str:
    """The name of a termination condition of any generation."""
    return str(OLDEST_NAMES.get(condition.name, condition.name))


def load(loader: Any, dual_rows: Sequence[ConstraintData]) -> Mapping[ConstraintData, float]:
    """Set the variables from one of the newer interfaces' solution loaders, and give the duals."""
    loader.load_vars()
    if dual_rows:
        for rows in list(dual_rows), None:  # the first fails if the solver lacks one of them
            with suppress(Exception):  # each interface has its own way to say that it has none
                return loader.get_duals(rows)
    return {}


def _state_of(attributes: dict[str, Any]) -> dict[str, Any]:
    """What a run may change. appsi_gurobi prints as it is deleted if its count is put back."""
    return {
        name: value
        for name, value in attributes.items()
        if (name.startswith("_") and name != "_num_instances")
        or name in ("config", "options", "results")
    }
