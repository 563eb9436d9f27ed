"""Risk-averse planning in finite Markov decision processes.

The names in ``__all__`` are the public interface; every submodule but ``plots`` is internal. Each
name is imported on first use, so that a robot which only loads a ``Policy`` never imports Pyomo or
numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import plots
    from .analysis.report import check
    from .batch import solve_many
    from .curves import deadline_curve, frontier
    from .distribution import Distribution
    from .errors import (
        InfeasibleError,
        ModelError,
        RiskMDPError,
        RiskMDPWarning,
        SolverError,
        TooLargeError,
    )
    from .evaluation import evaluate
    from .limits import Limits
    from .lp.occupancy import OccupancyLP
    from .mdp import MDP
    from .measures import AVaR, Disutility, Exceeds, Mean, VaR
    from .policy import Policy
    from .simulation import simulate
    from .solution import Solution
    from .solving import solve
    from .sources.deployments import deployment
    from .sources.environments import from_gymnasium
    from .sources.grids import grid_world
    from .sources.prism import read_prism
    from .sources.tables import read_table

__version__ = "0.1.0"

__all__ = [
    "MDP",
    "AVaR",
    "Distribution",
    "Disutility",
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
    "read_prism",
    "read_table",
    "simulate",
    "solve",
    "solve_many",
]

_HOMES = {
    "analysis.report": "check",
    "batch": "solve_many",
    "curves": "deadline_curve frontier",
    "distribution": "Distribution",
    "errors": "InfeasibleError ModelError RiskMDPError RiskMDPWarning SolverError TooLargeError",
    "evaluation": "evaluate",
    "limits": "Limits",
    "lp.occupancy": "OccupancyLP",
    "mdp": "MDP",
    "measures": "AVaR Disutility Exceeds Mean VaR",
    "policy": "Policy",
    "simulation": "simulate",
    "solution": "Solution",
    "solving": "solve",
    "sources.deployments": "deployment",
    "sources.environments": "from_gymnasium",
    "sources.grids": "grid_world",
    "sources.prism": "read_prism",
    "sources.tables": "read_table",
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
