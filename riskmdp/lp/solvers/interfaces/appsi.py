"""The APPSI interfaces: appsi_highs, appsi_cbc, appsi_gurobi and their like."""

import math
from functools import partial
from typing import Any

from pyomo.contrib.appsi.base import LegacySolverInterface, UpdateConfig

from ..job import Job, SolverReport
from .base import Interface, load, termination_of

UPDATES = [name for name in UpdateConfig() if name.startswith(("check_for_", "update_"))]


class Appsi(Interface):
    """An APPSI interface. It keeps the model, notices changes, and takes settings as attributes."""

    def __init__(self, solver: Any) -> None:
        super().__init__(solver)
        names = (name for name in dir(type(solver)) if name.endswith("_options"))
        self._options_name = next(names, "options")  # such as highs_options
        self.options = dict(getattr(solver, self._options_name, {}))
        self.seconds = math.inf if solver.config.time_limit is None else solver.config.time_limit
        self.has_gap = getattr(solver.config, "mip_gap", None) is not None
        self._state |= {"_config": solver.config(), "_update_config": UpdateConfig()}

    def run(self, job: Job) -> SolverReport:
        """Solve the model as it is now."""
        solver, config = self.solver, self.solver.config
        config.load_solution, config.stream_solver = False, job.tee
        config.time_limit = job.seconds if job.seconds < math.inf else None
        setattr(solver, self._options_name, dict(job.options))
        self.set_model(job)
        solver.update_config.set_value(dict.fromkeys(UPDATES, not self._up_to_date))
        self._up_to_date = False
        # SolverFactory wraps the solver in a layer that would overwrite these settings.
        wrapped = isinstance(solver, LegacySolverInterface)
        plain: Any = super(LegacySolverInterface, solver) if wrapped else solver
        try:
            results = plain.solve(job.model)
        finally:
            solver.update_config.set_value(dict.fromkeys(UPDATES, True))
        return SolverReport(
            termination=termination_of(results.termination_condition),
            bound=results.best_objective_bound,
            load=partial(load, results.solution_loader, job.dual_rows),
            has_solution=results.best_feasible_objective is not None,
        )

    def _update_parameters(self) -> None:
        self.solver.update_params()
