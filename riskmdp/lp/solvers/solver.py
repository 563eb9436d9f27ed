"""Any Pyomo solver behind one call, with infeasible, out of time and failed told apart."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Literal, NamedTuple, TypeAlias

import highspy
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.solvers.highs import Highs

from ...errors import ModelError, SolverError
from ...support.arguments import number
from ...support.labels import suggest
from . import components, glpk

INSTALL = {
    "highs": "pip install highspy",
    "glpk": "apt-get install glpk-utils (or: brew install glpk)",
    "cbc": "apt-get install coinor-cbc (or: brew install cbc)",
}

# Far in the tail, occupancies and their costs are below the solvers' usual tolerance of 1e-7.
DEFAULTS: dict[str, dict[str, Any]] = {
    "highs": {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "mip_rel_gap": 0.0,
    },
    "cbc": {"primalT": 1e-9, "dualT": 1e-9},
}

OPTIMAL = {"optimal", "globallyOptimal", "locallyOptimal", "convergenceCriteriaSatisfied"}
INFEASIBLE = {"infeasible", "provenInfeasible", "infeasibleOrUnbounded"}

# Pyomo redirects the whole process's output while a solver runs, so threads must take turns.
_TURN = threading.RLock()


class Unbounded(SolverError):
    """The objective can be improved without end."""


class Basis(NamedTuple):
    """Basic variables, and as many equations that settle their values."""

    variables: list[Any]
    equations: list[Any]


# Advice to HiGHS: begin from this basis, or use its interior-point method, or just go on.
Start: TypeAlias = Callable[[], Basis] | Literal["interior"] | None


def installed() -> dict[str, str | None]:
    """The version of each solver in INSTALL, or None if it is missing."""
    found = {name: _by_name(name) for name in INSTALL}
    return {
        name: ".".join(map(str, solver.version()[:3])) if solver else None
        for name, solver in found.items()
    }


class Solver:
    """One solver, kept warm, and the time that is left for all of its solves."""

    def __init__(
        self,
        solver: Any,
        options: Mapping[str, Any] | None,
        time_limit: float | None,
        tee: bool = False,
    ) -> None:
        self.bound = -math.inf
        self._solver = _by_name(solver.strip().lower()) if isinstance(solver, str) else solver
        if not isinstance(solver, str) and not callable(getattr(solver, "solve", None)):
            raise ModelError(f"solver must be a name or a Pyomo solver object, not {solver!r}.")
        self.name = solver if isinstance(solver, str) else _name(solver)
        if self._solver is None or not _available(self._solver):
            raise SolverError(_missing(self.name), "missing")
        if not isinstance(options, Mapping | None):
            raise ModelError(f"solver_options must be a dict of the solver's own, not {options!r}.")
        self._kind = _name(self._solver)
        defaults = DEFAULTS.get(self._kind, {}) if isinstance(solver, str) else {}
        self._options = {**defaults, **(options or {})}
        self._usual = {k: 1e-7 for k, v in defaults.items() if v and k not in (options or {})}
        if self._kind == "highs":
            self._options.setdefault("output_flag", False)  # or it writes to standard output
            _check_highs(self._options)
        self._limit = math.inf if time_limit is None else number(time_limit, "time_limit", 0, True)
        self._end = time.monotonic() + self._limit
        self._steered = self._kind == "highs" and bool(defaults) and "solver" not in self._options
        self._core = None
        self.noise = 3e-8 if self._kind == "cbc" else 1e-9  # CBC reports 8 digits

    def refuse_unsupported(self, model: Any) -> None:
        """Raise a ModelError that names any part of the model that would be skipped or relaxed."""
        components.refuse_unsupported(model, self.name, self._kind != "ipopt", self._kind == "cbc")

    def solve(
        self, model: Any, priced: Sequence[Any], core: Any, start: Start = None
    ) -> list[float] | None:
        """Load the optimum and return the duals of ``priced``, NaN if unknown; None if infeasible.

        The model is loaded anew if ``core``, its main variable, is not that of the last call.
        """
        try:
            self.bound = -math.inf
            duals = self._attempt(model, priced, core, start)
            if duals is not None and not components.integers(model):
                self.bound = (
                    pyo.value(
                        next(model.component_data_objects(pyo.Objective, True)), exception=False
                    )
                    or 0.0
                )
            return duals
        except SolverError as error:
            if error.reason != "failed" or not (self._usual or start):
                raise
        # A solver can lose its way at our tolerances, or from our start, and not by itself.
        self._options, self._usual, self._core = self._options | self._usual, {}, None
        return self._attempt(model, priced, core, None)

    def _attempt(
        self, model: Any, priced: Sequence[Any], core: Any, start: Start
    ) -> list[float] | None:
        if (left := self._end - time.monotonic()) <= 0:
            raise self._out_of_time()
        solver = self._solver
        basis = start() if callable(start) and isinstance(solver, Highs) else None
        if self._steered:
            self._options["solver"] = "ipm" if start == "interior" else "choose"
        new_style = isinstance(solver, SolverBase | appsi.Solver)
        old_style = not new_style or isinstance(
            solver, LegacySolverWrapper | appsi.LegacySolverInterface
        )
        try:
            with _quiet():
                # Only the newer interfaces notice by themselves what has changed.
                stale = core is not self._core or not hasattr(solver, "update")
                if stale and hasattr(solver, "set_instance"):
                    solver.set_instance(model)
                    if isinstance(solver, Highs):  # it would speak before it is given its options
                        solver._solver_model.setOptionValue("output_flag", False)
                self._core = core
                if basis:
                    _set_basis(solver, basis)
                if self._kind == "highs" and getattr(solver, "_solver_model", None):
                    left += solver._solver_model.getRunTime()  # its clock runs on over re-solves
                return (self._solve_old if old_style else self._solve_new)(model, priced, left)
        except InfeasibleConstraintException:
            return None
        except (SolverError, MemoryError):
            raise
        except Exception as error:
            if time.monotonic() >= self._end:
                raise self._out_of_time() from error
            log = str(getattr(solver, "_log", None) or "").strip().splitlines()[-2:]
            raise self._failure(" ".join([str(error).strip(), *log])) from error

    def _solve_new(self, model: Any, priced: Sequence[Any], left: float) -> list[float] | None:
        solver, limit = self._solver, None if left == math.inf else left
        if isinstance(solver, SolverBase):
            results = solver.solve(
                model,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options={**solver.config.solver_options.value(), **self._options},
                time_limit=limit or solver.config.time_limit,
            )
        else:  # an APPSI solver, which takes no arguments but the model
            kept, solver.config = solver.config, solver.config()
            solver.config.load_solution, solver.config.time_limit = False, limit or kept.time_limit
            getattr(solver, f"{self._kind}_options", {}).update(self._options)
            try:
                results = solver.solve(model)
            finally:
                solver.config = kept
        if not self._solved(results.termination_condition.name):
            return None
        results.solution_loader.load_vars()
        try:
            duals = results.solution_loader.get_duals(list(priced)) if priced else {}
        except Exception:  # a model with integer variables has none; each interface says so its way
            duals = {}
        return [duals.get(row, math.nan) for row in priced]

    def _solve_old(self, model: Any, priced: Sequence[Any], left: float) -> list[float] | None:
        borrowed = bool(priced) and model.component("dual") is None
        if borrowed:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        try:
            results, ending = self._run_old(model, left)
            if not self._solved(ending):
                return None
            model.solutions.load_from(results)
            duals = model.dual if isinstance(model.component("dual"), pyo.Suffix) else {}
            return [duals.get(row, math.nan) for row in priced]
        finally:
            if borrowed:
                model.del_component("dual")

    def _run_old(self, model: Any, left: float) -> tuple[Any, str]:
        options, extra = dict(self._options), {}
        if self._kind == "glpk":
            return glpk.solve(self._solver, model, options, left)
        if left < math.inf and self._kind == "cbc":
            options["sec"] = left
        elif left < math.inf:
            extra["timelimit"] = left
        results = self._solver.solve(model, load_solutions=False, options=options, **extra)
        ending = results.solver.termination_condition.name
        if self._kind == "cbc" and ending in ("maxIterations", "intermediateNonInteger"):
            named = (str(key).lower() for key in (*options, *self._solver.options))
            ending = "maxTimeLimit" if any(key.startswith("sec") for key in named) else ending
        return results, ending

    def _solved(self, ending: str) -> bool:
        if ending == "maxTimeLimit":
            raise self._out_of_time()
        if ending == "unbounded":
            raise Unbounded(str(self._failure("the model is unbounded")))
        if ending == "circling":
            raise SolverError(
                f"The solver {self.name} was stopped, since it pivoted in circles. A tiny "
                "probability bound near the least that can be met causes this. Loosen the bound, "
                "or try method='columns' or another solver."
            )
        if ending not in OPTIMAL | INFEASIBLE:
            raise self._failure(f"it ended with {ending!r}")
        return ending in OPTIMAL

    def _out_of_time(self) -> SolverError:
        limit = f" of {self._limit:g} s" if self._limit < math.inf else ""
        return SolverError(
            f"The solver {self.name} reached its time limit{limit}. Allow more time, or use "
            "method='sweep' (no constraints) or 'columns', which are far quicker on large models.",
            "time limit",
        )

    def _failure(self, cause: str) -> SolverError:
        return SolverError(
            f"The solver {self.name} failed: {cause[:500].rstrip('.')}. Check its options and that "
            "what was added to the model is linear and bounded, or try another solver."
        )


def _by_name(name: str) -> Any:
    try:
        with _quiet():  # Pyomo logs a traceback for a name that it does not know
            solver = Highs() if name == "highs" else pyo.SolverFactory(name)
            return solver if _available(solver) else None
    except Exception:
        return None


def _available(solver: Any) -> bool:
    try:
        with _quiet():
            return bool(getattr(solver, "available", lambda: True)())
    except Exception:  # some interfaces raise in place of a no
        return False


def _name(solver: Any) -> str:
    if any(kind.__name__ == "Highs" for kind in type(solver).__mro__):
        return "highs"
    name = getattr(solver, "name", None)
    return (name if isinstance(name, str) else type(solver).__name__).lower()


def _missing(name: str) -> str:
    there = ", ".join(known for known, version in installed().items() if version) or "none"
    remedy = f" Install it with: {INSTALL[name.lower()]}." if name.lower() in INSTALL else ""
    hint = remedy or suggest(name, INSTALL) or " Check that Pyomo knows it and it is on the PATH."
    return f"The solver {name!r} is not available.{hint} Installed here: {there}."


def _set_basis(solver: Any, basis: Basis) -> None:
    """Pyomo has no public way to do this, and the answer does not depend on it."""
    with suppress(AttributeError, KeyError):
        highs, status = solver._solver_model, highspy.HighsBasisStatus
        columns, rows = [status.kLower] * highs.getNumCol(), [status.kBasic] * highs.getNumRow()
        for variable in basis.variables:
            columns[solver._pyomo_var_to_solver_var_map[id(variable)]] = status.kBasic
        for equation in basis.equations:
            rows[solver._pyomo_con_to_solver_con_map[equation]] = status.kLower
        given = highspy.HighsBasis()
        given.col_status, given.row_status, given.alien = columns, rows, False
        highs.setBasis(given)


def _check_highs(options: Mapping[str, Any]) -> None:
    """HiGHS would pass over a wrong option without a word."""
    trial = highspy.Highs()
    trial.setOptionValue("output_flag", False)
    for name, value in options.items():
        try:
            known = (
                name == "output_flag"
                or trial.setOptionValue(name, value) == highspy.HighsStatus.kOk
            )
        except TypeError:
            known = False
        if not known:
            raise ModelError(f"HiGHS has no option {name!r} that takes {value!r}. See its manual.")


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pyomo")
    with _TURN:
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            logger.setLevel(level)
