"""Pyomo's oldest interfaces: programs such as glpk and cbc, gurobi_direct and gurobi_persistent."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base import ConstraintData
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import OptSolver, ProblemFormat

from ..job import Job, SolverReport, sense_of
from .base import Interface, termination_of


class Legacy(Interface):
    """A legacy interface. It starts anew at each run, since even a persistent one sees no
    change."""

    def __init__(self, solver: Any) -> None:
        super().__init__(solver)
        self.options = dict(getattr(solver, "options", None) or {})
        can = getattr(solver, "has_capability", None)
        self.takes_sos = bool(can and can("sos1"))
        self.takes_integers = not isinstance(solver, OptSolver) or solver.has_capability("integer")
        self.writes_nl = (
            isinstance(solver, OptSolver) and solver.problem_format() == ProblemFormat.nl
        )

    def run(self, job: Job) -> SolverReport:
        """Solve the model as it is now."""
        extra: dict[str, Any] = {"tee": True} if job.tee else {}
        if job.seconds < math.inf:
            extra["timelimit"] = job.seconds
        solutions = ModelSolutions(job.model)
        with _receiving(job, solutions):
            self.reset()
            self.set_model(job)
            results = self.solver.solve(
                job.model, load_solutions=False, options=dict(job.options), **extra
            )

        def load() -> Mapping[ConstraintData, float]:
            with _receiving(job, solutions) as duals:
                solutions.load_from(results)
                return dict(duals.items())

        side = "lower_bound" if sense_of(job.model) > 0 else "upper_bound"
        return SolverReport(
            termination=termination_of(results.solver.termination_condition),
            bound=getattr(getattr(results, "problem", None), side, None),
            load=load,
            log=str(self.private("log") or ""),
            has_solution=len(getattr(results, "solution", ())) > 0,
        )


@contextmanager
def _receiving(job: Job, solutions: ModelSolutions) -> Iterator[Mapping[ConstraintData, float]]:
    """For a while, have the model receive a solution, the duals that are wanted, and nothing else.

    These interfaces fill every import suffix, and fail if they cannot. They give duals only to one
    named ``dual``, and a solution only to ``solutions``, which a mere block lacks, or has from
    another model.
    """
    model = job.model
    with ExitStack() as undo:
        for suffix in model.component_objects(pyo.Suffix):
            undo.callback(setattr, suffix, "direction", suffix.direction)
            suffix.direction = pyo.Suffix.EXPORT if suffix.export_enabled() else pyo.Suffix.LOCAL
        if hasattr(model, "solutions"):
            undo.callback(setattr, model, "solutions", model.solutions)
        else:
            undo.callback(delattr, model, "solutions")
        model.solutions = solutions
        if not job.dual_rows:
            yield {}
            return
        if (own := model.component("dual")) is not None:
            _rename(own, unique_component_name(model, "dual"))
            undo.callback(_rename, own, "dual")
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        undo.callback(model.del_component, "dual")
        yield model.dual


def _rename(component: pyo.Component, name: str) -> None:
    block = component.parent_block()
    block.del_component(component)
    block.add_component(name, component)
