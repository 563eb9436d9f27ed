"""The user's solver has the last word, on the Pyomo model at the s that the search found."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from ...core.arrays import Floats
from ...errors import SolverError
from ...methods.decomposition.dantzig_wolfe import Optimum, master_of, mean_of
from ...methods.decomposition.master import Table
from ...methods.decomposition.pool import Parts, Pool
from ...methods.task import Task
from ..model.managed import LiveModel
from ..solvers.solver import Solver

AS_GOOD = 5e-13  # a policy that is worse by a smaller share is as good


def last_word(
    live: LiveModel, solver: Solver, task: Task, best: Optimum, own: Sequence[VarData]
) -> tuple[Optimum, Mapping[ConstraintData, float]]:
    """Solve the model, which covers the search's optimum, and leave the better answer in it.

    The solver is left the variables that the search's mixture uses, and finds a vertex among them,
    which randomises in few states. With a ``dual`` suffix it gets them all, and its duals are
    returned. Its answer stands unless its tolerance lost something that the mixture has.
    """
    m, form = live.model, live.form
    live.set_thresholds(best.thresholds)
    _load(live, best, own)
    in_full = form.method == "lp" and isinstance(m.component("dual"), pyo.Suffix)
    rows = list(m.component_data_objects(pyo.Constraint, active=True)) if in_full else []
    try:
        with nullcontext() if in_full else form.narrowed(), _fixed(own):
            duals = solver.solve(m, rows, object())
    except SolverError as error:
        if error.reason != "failed":
            raise
        _try_out(solver, error)
        duals = None
    if duals is not None:
        parts = form.read(max(best.parts, key=lambda part: part[0])[1])
        theirs = replace(best, parts=parts, own=np.array([v.value for v in own], float))
        if _as_good(task, theirs, best):
            return theirs, pyo.ComponentMap(zip(rows, duals, strict=True))
    _load(live, best, own)
    return best, pyo.ComponentMap(zip(rows, duals or (), strict=False))


def _load(live: LiveModel, best: Optimum, own: Sequence[VarData]) -> None:
    live.form.load(best.parts)
    for variable, value in zip(own, best.own.tolist(), strict=True):
        variable.set_value(value + 0.0, skip_validation=True)


@contextmanager
def _fixed(own: Sequence[VarData]) -> Iterator[None]:
    """For a while, hold the integers at the values that the search proved best."""
    integers = [variable for variable in own if variable.is_integer()]
    try:
        for variable in integers:
            variable.fixed = True
        yield
    finally:
        for variable in integers:
            variable.fixed = False


def _try_out(solver: Solver, error: SolverError) -> None:
    """Raise the error unless the model's numbers caused it: a wrong option fails on any model."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.NonNegativeReals)
    m.objective, m.row = pyo.Objective(expr=m.x), pyo.Constraint(expr=m.x >= 1)
    try:
        solver.solve(m, [], m.x)
    except SolverError:
        raise error from None


def _as_good(task: Task, theirs: Optimum, ours: Optimum) -> bool:
    """Whether a policy does as well as the search's in the objective, each row and the mean."""
    grid, master = ours.parts[0][1].grid, master_of(task)
    linear = {term: term.at(s, s) for term, s in ours.thresholds.items()}

    def outcome(parts: Parts, own: Floats) -> tuple[Floats, Table]:
        table = master.table(Pool(grid, master.pairs, [column for _, column in parts]), linear)
        return master.outcome(table, np.array([share for share, _ in parts]), own), table

    (new, _), (old, table) = outcome(theirs.parts, theirs.own), outcome(ours.parts, ours.own)
    most = np.append(old[0], np.maximum(old[1:], 0))
    room = AS_GOOD * np.append(abs(old[0]), master.sizes(table))
    less_mean = mean_of(theirs.parts) <= mean_of(ours.parts) * (1 + 2000 * AS_GOOD)
    return bool((new <= most + room).all()) and less_mean
