"""The APPSI interfaces: appsi_highs, appsi_cbc, appsi_gurobi and their like."""

import math
from functools import partial
from typing import Any

from pyomo.contrib.appsi.base import LegacySolverInterface, UpdateConfig

from ..job import Job, Outcome
from .base import Interface, ending_of, load


class Appsi(Interface):
    """These keep the model, notice its changes, and take their settings only as attributes."""

    def __init__(self, solver: Any) -> None:
        super().__init__(solver)
        names = (name for name in dir(type(solver)) if name.endswith("_options"))
        self._options_name = next(names, "options")  # such as highs_options
        self.options = dict(getattr(solver, self._options_name, {}))
        self.seconds = math.inf if solver.config.time_limit is None else solver.config.time_limit
        self.has_gap = getattr(solver.config, "mip_gap", None) is not None
        self._state |= {"_config": solver.config(), "_update_config": UpdateConfig()}

    def run(self, job: Job) -> Outcome:
        """Solve the model as it is now."""
        solver, config = self.solver, self.solver.config
        config.load_solution, config.stream_solver = False, job.tee
        config.time_limit = job.seconds if job.seconds < math.inf else None
        setattr(solver, self._options_name, dict(job.options))
        self.hand_over(job)
        # SolverFactory wraps the solver in a layer that would overwrite these settings.
        wrapped = isinstance(solver, LegacySolverInterface)
        plain: Any = super(LegacySolverInterface, solver) if wrapped else solver
        results = plain.solve(job.model)
        return Outcome(
            ending=ending_of(results.termination_condition),
            bound=results.best_objective_bound,
            load=partial(load, results.solution_loader, job.priced),
        )
