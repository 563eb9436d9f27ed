"""Checks of what a plot is given."""

from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..errors import ModelError
from ..model.record import Model
from ..policies.policy import table_of
from ..policies.table import PolicyTable

T = TypeVar("T")


def part(result: Any, name: str, kind: type[T]) -> T:
    """A solution's attribute ``name``, or ``result`` if it already is of that kind."""
    if hasattr(result, "policies"):  # to ask for its class would import Pyomo
        raise ModelError(
            "This plot is of one robot, and a TeamSolution has a policy for each member. Draw them "
            "all with plots.team(solution), or go on from solution.policies[name]."
        )
    found = result if isinstance(result, kind) else getattr(result, name, None)
    if not isinstance(found, kind):
        raise ModelError(
            f"This plot takes a Solution or its {name}, not a {type(result).__name__}."
        )
    return found


def members(solution: Any) -> dict[Hashable, tuple[Model, PolicyTable]]:
    """The model and the policy of each member that a TeamSolution sends."""
    from ..lp.team.solution import TeamSolution, models_of  # which imports Pyomo

    if not isinstance(solution, TeamSolution):
        raise ModelError(
            f"This plot takes what Team.solve returns, not a {type(solution).__name__}. For one "
            "robot, use plots.routes."
        )
    if not solution.policies:
        raise ModelError(
            "No member is sent, so there are no routes to draw. Add a constraint on model.sent "
            "that requires some."
        )
    models = models_of(solution)
    return {name: (models[name], table_of(one).lean) for name, one in solution.policies.items()}


def columns(frame: Any, source: str, *names: str) -> list[Floats]:
    """These columns of the frame that ``source`` gives, in the order of the first."""
    if not isinstance(frame, pd.DataFrame) or frame.empty or not set(names) <= set(frame.columns):
        raise ModelError(
            f"This plot takes the DataFrame from {source}: one or more rows of {', '.join(names)}."
        )
    return list(frame.sort_values(names[0])[list(names)].to_numpy(np.float64).T)
