"""Risk-averse planning in finite Markov decision processes.

The names in ``__all__`` are the public interface; every submodule but ``plots`` is internal. Each
name is imported on first use, so that a robot which only loads a ``Policy`` never imports Pyomo or
numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # to a type checker, "as" marks a name as exported
    from . import plots as plots
    from .analysis.check.report import check as check
    from .analysis.evaluation import evaluate as evaluate
    from .analysis.simulation import simulate as simulate
    from .api.batch import solve_many as solve_many
    from .api.curves import deadline_curve as deadline_curve, frontier as frontier
    from .api.resampling import resample as resample
    from .api.solving import solve as solve
    from .errors import (
        InfeasibleError as InfeasibleError,
        ModelError as ModelError,
        RiskMDPError as RiskMDPError,
        RiskMDPWarning as RiskMDPWarning,
        SolverError as SolverError,
        TooLargeError as TooLargeError,
    )
    from .lp.occupancy import OccupancyLP as OccupancyLP
    from .lp.team.team import Team as Team
    from .measures.avar import AVaR as AVaR, CVaR as CVaR
    from .measures.deadlines import Exceeds as Exceeds, VaR as VaR
    from .measures.distribution import Distribution as Distribution
    from .measures.disutility import Disutility as Disutility
    from .measures.entropic import Entropic as Entropic, EVaR as EVaR
    from .measures.mean import Mean as Mean
    from .methods.solution import Solution as Solution
    from .missions.mission import Mission as Mission
    from .model.constructors.environments import from_gymnasium as from_gymnasium
    from .model.constructors.grids import grid_world as grid_world
    from .model.constructors.logs import from_runs as from_runs
    from .model.constructors.maps import read_map as read_map
    from .model.constructors.prism import read_prism as read_prism
    from .model.constructors.roads import deployment as deployment, road_network as road_network
    from .model.constructors.tables import read_table as read_table
    from .model.mdp import MDP as MDP
    from .policies.policy import Policy as Policy
    from .policies.poses import state_at as state_at
    from .support.limits import Limits as Limits

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "analysis.check.report": "check",
    "analysis.evaluation": "evaluate",
    "analysis.simulation": "simulate",
    "api.batch": "solve_many",
    "api.curves": "deadline_curve frontier",
    "api.resampling": "resample",
    "api.solving": "solve",
    "errors": "InfeasibleError ModelError RiskMDPError RiskMDPWarning SolverError TooLargeError",
    "lp.occupancy": "OccupancyLP",
    "lp.team.team": "Team",
    "measures.avar": "AVaR CVaR",
    "measures.deadlines": "Exceeds VaR",
    "measures.distribution": "Distribution",
    "measures.disutility": "Disutility",
    "measures.entropic": "Entropic EVaR",
    "measures.mean": "Mean",
    "methods.solution": "Solution",
    "missions.mission": "Mission",
    "model.constructors.environments": "from_gymnasium",
    "model.constructors.grids": "grid_world",
    "model.constructors.logs": "from_runs",
    "model.constructors.maps": "read_map",
    "model.constructors.prism": "read_prism",
    "model.constructors.roads": "deployment road_network",
    "model.constructors.tables": "read_table",
    "model.mdp": "MDP",
    "policies.policy": "Policy",
    "policies.poses": "state_at",
    "support.limits": "Limits",
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(".plots", __name__)
    if name in _MODULE_OF:
        return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(["plots", *_MODULE_OF])


if not TYPE_CHECKING:  # a type checker would take a computed list for an empty one
    __all__ = __dir__()
