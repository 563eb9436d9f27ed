"""The edits that are refused, since there could be no policy or no proof; and those that leave a
gap."""

import pyomo.environ as pyo

from ...core.steps import from_steps, to_steps
from ...core.tolerances import BOUND_TOL
from ...errors import ModelError, warn
from ...measures.base import sum_of
from ...methods.discretisation.steps import Discretisation
from ...methods.solution import Solution
from ...model.ending import UNDISCOUNTED_REMEDY
from ...support.display import some
from ..model.manager import ModelManager
from .edits import Edits
from .scope import solved_block


def refuse_incomplete(manager: ModelManager) -> None:
    """Raise unless the model has one objective, and all that makes its variables a policy."""
    active = list(solved_block(manager).component_data_objects(pyo.Objective, active=True))
    if len(active) != 1:
        names = f" ({some((one.name for one in active), len(active))})" if active else ""
        raise ModelError(
            f"The model has {len(active)} active objectives{names} and needs one. After adding "
            "your own, call model.objective.deactivate()."
        )
    if active[0].sense != pyo.minimize:
        raise ModelError(f"{active[0].name} is to be maximised. Minimise its negative instead.")
    for member in manager.members:
        if not member.model.active:
            raise ModelError(f"The block {member.model.name} is deactivated. Activate it.")
        if name := member.formulation.altered():
            raise ModelError(
                f"{member.model.name if manager.team else 'model'}.{name} was changed, deactivated "
                "or deleted. Without all of it as it was built, the solution is no policy. Restore "
                "it, or build the model again."
            )


def rounding_error(what: str, discretisation: Discretisation) -> ModelError:
    """The error for a window on the cost so far that rounded costs cannot bracket."""
    scale, timing = discretisation.scales[0], discretisation.model.timing
    if timing.endless:
        cause = "A discounted cost with no last stage is only bracketed"
        remedy = "Give the model stages=, or use stage="
    else:
        cause = f"The costs are rounded to steps of {scale.step:g}"
        exact = scale.exact_step
        remedy = f"Give step={exact:.12g}, which is exact" if exact else "Round them yourself"
        if not (discretisation.horizon or discretisation.model.signed or timing.discount < 1):
            remedy += "; or bound a window (a, None) from above, which rounding up cannot ease"
    return ModelError(
        f"{what} could not be proved. {cause}, so a run may lie on one side of the window's end "
        f"and be counted on the other. {remedy}."
    )


def refuse_unprovable(edits: Edits) -> None:
    """Raise a ModelError that names a component which this model cannot honour with a proof."""
    if edits.team and (name := next(iter(edits.added.unpriced), edits.foreign_s)):
        raise ModelError(
            f"{name} cannot be priced, and a team takes nothing else: linear constraints in its "
            "members' helpers, their avar_at_s (bounded from above) and your own variables. Write "
            "it with expected, exceeds or visits, which take stage= and spent=."
        )
    if edits.manager.formulation.method == "columns" and edits.added.unpriced:
        raise ModelError(
            f"{edits.added.unpriced[0]} cannot be part of the model over policies, which takes "
            "only linear constraints in the helpers, avar_at_s (bounded from above) and your own "
            "variables. Write it with those, or build the model with method='lp'."
        )
    # Rounding brackets the optimum only if a higher total is never the better.
    for member, name in edits.favours_later.items():
        if (discretisation := edits.managers[member].discretisation).scales[0].is_rounded:
            raise rounding_error(f"{name}, with its window of spent=,", discretisation)
    for (member, term), name in edits.favours_higher.items():
        discretisation = edits.managers[member].discretisation
        if term.is_nonlinear and discretisation.is_bracketed:
            raise ModelError(
                f"{name} is helped by a higher total, and the costs are rounded to steps of "
                f"{discretisation.step:g}, so the answer could not be proved. Bound exceeds and "
                "avar_at_s from above only, or round the model's costs yourself and give that step."
            )
        if discretisation.model.timing.accrues_for_ever(term.column):
            raise ModelError(
                f"{name} is helped by more {term.column!r}, which runs that go on for ever use "
                f"without a discount, so the answer could not be proved. {UNDISCOUNTED_REMEDY}."
            )


def timeout_caveat(edits: Edits) -> str | None:
    """Why a horizon's surrogate is no relaxation of the model, and so proves nothing; or None."""
    for member, name in edits.favours_longer.items():
        if (discretisation := edits.managers[member].discretisation).surrogate_loses_something:
            return (
                f"{name} is helped by a higher total, and a model with a horizon counts only the "
                f"first {discretisation.horizon} actions, with their costs rounded down. For a "
                "proof, leave out the horizon."
            )
    return None


def warn_of_gap(
    solution: Solution, edits: Edits, needed_cap: int, stopped_early: str | None
) -> None:
    """Say why an edited model leaves a gap, and what would close it.

    ``needed_cap`` is a cap that the search needed and could not have, or 0.
    """
    manager = edits.manager
    discretisation, gap = manager.discretisation, f"The gap is {solution.gap:.3g}"
    is_wide = solution.gap > (discretisation.tol if discretisation.is_rounded else BOUND_TOL)
    if edits.foreign_s:
        warn(
            f"Nothing bounds the optimum: the model depends on {edits.foreign_s}, the threshold of "
            "another OccupancyLP, which was kept at its value. The answer is the best for that "
            "value alone. Join the two in a Team, which searches both."
        )
    elif edits.uses_s and needed_cap and solution.gap > BOUND_TOL:
        warn(
            f"{gap}: your constraints hold s itself, so nothing bounds the values past "
            f"max_cost={manager.max_cost:g}, which were not solved. Write them with "
            "model.avar_at_s, or build the model with a larger max_cost."
        )
    elif stopped_early and is_wide:
        warn(f"{gap}, since {stopped_early}. With method='lp' the solver goes on from there.")
    elif edits.rho_user and is_wide and (remedy := _remedy(solution, manager, needed_cap)):
        warn(
            f"{gap}. The model was kept as it is, since {edits.rho_user} is written on rho or "
            f"theta. To close the gap, build it with {remedy}, or write that constraint with "
            "expected, exceeds or visits."
        )


def _remedy(solution: Solution, manager: ModelManager, needed_cap: int) -> str | None:
    if needed_cap:
        measures, step = sum_of(solution.objective) if solution.objective else (), manager.grid.step
        weight = sum(weight for weight, term in measures if term.has_threshold)
        cap = to_steps(solution.value / weight, step, "up") if weight else needed_cap
        return f"max_cost={from_steps(max(cap, needed_cap), step):.12g}"
    discretisation = manager.discretisation
    return "a smaller step" if discretisation.is_bracketed else None
