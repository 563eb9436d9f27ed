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
from ..methods.pricing.columns import Mixture, PolicyColumn, neutral_rules
from ..methods.refinement.certify import policy_of
from ..policies.table import PolicyTable
from .edits.bans import bans_on_rho
from .edits.edits import Edits
from .model.manager import ModelManager
from .solvers.components import current_values


def held_mixture(manager: ModelManager) -> Mixture:
    """The mixture for the values of the variables. Raises if they have none."""
    if not (mixture := manager.formulation.held()):
        raise ModelError(
            "The model holds no solution. Solve it first, by lp.solve() or with a solver of your "
            "own, and again after it has been built anew."
        )
    return mixture


def held_policy(manager: ModelManager) -> PolicyTable:
    """That mixture in the user's labels, without the actions that a constraint holds at 0."""
    mixture, edits = held_mixture(manager), Edits(manager)
    values = current_values(edits.variables)
    plans = [(weight, column.rules) for weight, column in mixture]
    task = edits.stated_task().parts[edits.managers.index(manager)]
    return policy_of(manager.discretisation, task, plans, values, bans_on_rho(edits))


def hold_policy(manager: ModelManager, policy: PolicyTable | None) -> None:
    """Build the model with every choice again, after a solve that spared a resource, and load the
    policy, if the member is sent. Its last stage is not the one that the model was solved for."""
    discretisation = manager.discretisation.including([])
    grid, mixture = discretisation.grid("up"), []
    for share, rules in policy.plans if policy else ():
        acting = np.flatnonzero(np.diff(rules.bounds))
        everywhere = neutral_rules(grid).with_rows(acting, rules.rows(acting))
        mixture.append((share, PolicyColumn(grid, everywhere, TailAccuracy())))
    manager.rebuild(discretisation, grid.lowest_spent, [column for _, column in mixture])
    manager.formulation.load(mixture)


def check_resource_helpers(
    manager: ModelManager,
    among: Iterable[Term],
    true_means: Mapping[str, float] | None = None,
) -> None:
    """Warn if one of these helpers misses a part of what the policy that is held really uses.

    That can happen to a resource that is not discounted, where runs may go on for ever.
    """
    discretisation = manager.discretisation
    terms = [term for term in among if discretisation.model.timing.accrues_for_ever(term.column)]
    if not (terms and manager.formulation.values().any()):
        return
    if true_means is None:
        policy, nothing = held_policy(manager), {"cost": TailAccuracy(max_work=0)}
        true_means = evaluate_policy(
            discretisation.model, policy, nothing, discretisation.limits
        ).means
    for term in terms:
        read, true = pyo.value(manager.helpers[term]), true_means[term.column]
        if not math.isclose(read, true, rel_tol=SOLVER_FEASIBILITY, abs_tol=FEASIBILITY):
            warn(
                f"expected({term.column!r}) reads {read:.9g} in the model, but the policy uses "
                f"{true:.9g}: it is not discounted, and runs outlast the model's stages. "
                "Read solution.expected, or give the model stages= or discounted=."
            )
