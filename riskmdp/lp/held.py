"""The policy that the Pyomo model holds, whoever has solved it."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import pyomo.environ as pyo

from ..analysis.evaluation import evaluate_policy
from ..core.law import TailAccuracy
from ..core.tolerances import FEASIBILITY, SOLVER_FEASIBILITY
from ..errors import ModelError, warn
from ..measures.terms import Term
from ..methods.pricing.columns import Mixture
from ..methods.pricing.tallies import Tally
from ..methods.refinement.certify import policy_of
from ..methods.task import Task
from ..policies.table import PolicyTable
from .edits.bans import bans_on_rho
from .edits.edits import Edits
from .model.manager import ModelManager


def held_mixture(manager: ModelManager) -> Mixture:
    """The mixture for the values of the variables. Raises if they have none."""
    if not (mixture := manager.formulation.held()):
        raise ModelError(
            "The model holds no solution. Solve it first, by lp.solve() or with a solver of your "
            "own, and again after it has been built anew."
        )
    return mixture


def held_policy(manager: ModelManager, declared: Task) -> PolicyTable:
    """That mixture in the user's labels, without the actions that a constraint holds at 0."""
    mixture, edits = held_mixture(manager), Edits(manager)
    values = np.array([variable.value for variable in edits.variables], float)
    plans = [(weight, column.rules) for weight, column in mixture]
    task = edits.stated_task(declared)
    return policy_of(manager.discretisation, task, plans, values, bans_on_rho(edits))


def check_resource_helpers(
    manager: ModelManager,
    declared: Task,
    among: Iterable[Term | Tally],
    true_means: Mapping[str, float] | None = None,
) -> None:
    """Warn if one of these helpers misses a part of what the policy that is held really uses.

    That can happen to a resource that is not discounted, where runs may go on for ever.
    """
    discretisation = manager.discretisation
    means = [one for one in among if not (isinstance(one, Tally) or one.is_nonlinear)]
    if not (discretisation.truncates_resources and means and manager.formulation.values().any()):
        return
    if true_means is None:
        policy, nothing = held_policy(manager, declared), {"cost": TailAccuracy(max_work=0)}
        true_means = evaluate_policy(
            discretisation.model, policy, nothing, discretisation.limits
        ).means
    for term in (term for term in means if term.column != "cost"):
        read, true = pyo.value(manager.helpers[term]), true_means[term.column]
        if not math.isclose(read, true, rel_tol=SOLVER_FEASIBILITY, abs_tol=FEASIBILITY):
            warn(
                f"expected({term.column!r}) reads {read:.9g} in the model, but the policy uses "
                f"{true:.9g}: it is not discounted, and runs outlast the model's stages. "
                "Read solution.expected, or give the model stages= or discounted=."
            )
