"""Risk-averse planning in finite Markov decision processes.

The names in ``__all__`` are the public interface; every submodule but ``plots`` is internal. Each
name is imported on first use, so that a robot which only loads a ``Policy`` never imports Pyomo or
numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import plots
    from .analysis.check.report import check
    from .analysis.evaluation import evaluate
    from .analysis.simulation import simulate
    from .api.batch import solve_many
    from .api.curves import deadline_curve, frontier
    from .api.solving import solve
    from .errors import (
        InfeasibleError,
        ModelError,
        RiskMDPError,
        RiskMDPWarning,
        SolverError,
        TooLargeError,
    )
    from .lp.occupancy import OccupancyLP
    from .measures.avar import AVaR, CVaR
    from .measures.deadlines import Exceeds, VaR
    from .measures.distribution import Distribution
    from .measures.disutility import Disutility
    from .measures.entropic import Entropic, EVaR
    from .measures.mean import Mean
    from .methods.solution import Solution
    from .model.constructors.environments import from_gymnasium
    from .model.constructors.grids import grid_world
    from .model.constructors.maps import read_map
    from .model.constructors.prism import read_prism
    from .model.constructors.roads import deployment, road_network
    from .model.constructors.tables import read_table
    from .model.mdp import MDP
    from .policies.policy import Policy
    from .policies.poses import state_at
    from .support.limits import Limits

__version__ = "0.1.0"

__all__ = [
    "MDP",
    "AVaR",
    "CVaR",
    "Distribution",
    "Disutility",
    "EVaR",
    "Entropic",
    "Exceeds",
    "InfeasibleError",
    "Limits",
    "Mean",
    "ModelError",
    "OccupancyLP",
    "Policy",
    "RiskMDPError",
    "RiskMDPWarning",
    "Solution",
    "SolverError",
    "TooLargeError",
    "VaR",
    "check",
    "deadline_curve",
    "deployment",
    "evaluate",
    "from_gymnasium",
    "frontier",
    "grid_world",
    "plots",
    "read_map",
    "read_prism",
    "read_table",
    "road_network",
    "simulate",
    "solve",
    "solve_many",
    "state_at",
]

_HOMES = {
    "analysis.check.report": "check",
    "api.batch": "solve_many",
    "api.curves": "deadline_curve frontier",
    "measures.distribution": "Distribution",
    "errors": "InfeasibleError ModelError RiskMDPError RiskMDPWarning SolverError TooLargeError",
    "analysis.evaluation": "evaluate",
    "support.limits": "Limits",
    "lp.occupancy": "OccupancyLP",
    "model.mdp": "MDP",
    "measures.avar": "AVaR CVaR",
    "measures.entropic": "Entropic EVaR",
    "model.constructors.maps": "read_map",
    "measures.deadlines": "Exceeds VaR",
    "measures.disutility": "Disutility",
    "measures.mean": "Mean",
    "policies.policy": "Policy",
    "policies.poses": "state_at",
    "analysis.simulation": "simulate",
    "methods.solution": "Solution",
    "api.solving": "solve",
    "model.constructors.roads": "deployment road_network",
    "model.constructors.environments": "from_gymnasium",
    "model.constructors.grids": "grid_world",
    "model.constructors.prism": "read_prism",
    "model.constructors.tables": "read_table",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(".plots", __name__)
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
