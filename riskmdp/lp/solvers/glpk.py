"""GLPK's program, which tells how it ended only in its log, and can pivot in circles for ever.

It has no limit on pivots. So it runs under a clock that an LP of its size does not need, and if the
clock runs out, the count of pivots in the log tells a slow machine from a circle.
"""

import math
import re
from typing import Any

import pyomo.environ as pyo

MOST_PIVOTS = 10  # for each row and column; a sound solve seldom takes more than one
INFEASIBLE = "NO PRIMAL FEASIBLE", "NO FEASIBLE", "NO INTEGER FEAS"


def solve(solver: Any, model: Any, options: dict[str, Any], left: float) -> tuple[Any, str]:
    """Pyomo's results and the name of the ending, within ``left`` seconds."""
    size = sum(len(part) for part in model.component_objects((pyo.Var, pyo.Constraint)))
    own_clock = "tmlim" in options or "tmlim" in solver.options
    patience = math.inf if own_clock else _patience(size)
    while True:
        seconds = min(patience, left)
        clock = {"tmlim": math.ceil(seconds)} if seconds < math.inf else {}
        results = solver.solve(model, load_solutions=False, options=options | clock)
        ending, log = results.solver.termination_condition.name, getattr(solver, "_log", "")
        if ending == "optimal":  # whatever an earlier stage logged, as before an exact check
            return results, ending
        if "TIME LIMIT EXCEEDED" not in log:
            return results, "infeasible" if any(words in log for words in INFEASIBLE) else ending
        branching = "Integer optimization begins" in log
        if not (own_clock or branching) and _pivots(log) > MOST_PIVOTS * size:
            return results, "circling"
        if seconds == left:
            return results, "maxTimeLimit"
        left, patience = left - seconds, math.inf if branching else 4 * patience


def _patience(size: int) -> int:
    """Seconds for MOST_PIVOTS, each of which takes time in proportion to the size."""
    return 2 + int(2e-8 * MOST_PIVOTS * size**2)


def _pivots(log: str) -> int:
    return max(map(int, re.findall(r"(\d+): (?:obj|sum) =", log)), default=0)
