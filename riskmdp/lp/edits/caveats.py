"""The edits for which there could be no proof, and those that leave a gap."""

from ...core.steps import from_steps, to_steps
from ...errors import ModelError, warn
from ...measures.base import sum_of
from ...methods.discretisation.discretisation import Problem
from ...methods.solution import Solution
from ..model.managed import LiveModel
from ..solving.method import OnModel
from .edits import Edits

EXACT_GAP = 1e-7


def refuse_unproved(edits: Edits, live: LiveModel, problem: Problem) -> None:
    """Raise a ModelError that names a line which this model cannot honour with a proof."""
    if live.form.method == "columns" and edits.lines.unpriced:
        raise ModelError(
            f"{edits.lines.unpriced[0]} cannot be part of the model over policies, which takes "
            "only linear lines in the helpers, avar_at_s (bounded from above) and your own "
            "variables. Write it with those, or build the model with method='lp'."
        )
    # Rounding brackets the optimum only if a higher total is never the better.
    for term, name in edits.rewarded.items():
        if term.bends and problem.rounds and not problem.horizon:
            raise ModelError(
                f"{name} is helped by a higher total, and the costs are rounded to steps of "
                f"{problem.step:g}, so the answer could not be proved. Bound exceeds and avar_at_s "
                "from above only, or round the model's costs yourself and give that step."
            )
        if term.column != "cost" and problem.hides_resources:
            raise ModelError(
                f"{name} is helped by more {term.column!r}, which runs that go on for ever use "
                "without a discount, so the answer could not be proved. Give the model stages=."
            )


def warn_of_gap(
    solution: Solution, edits: Edits, live: LiveModel, problem: Problem, method: OnModel
) -> None:
    """Say why an edited model leaves a gap, and what would close it."""
    gap = f"The gap is {solution.gap:.3g}"
    wide = solution.gap > (problem.tol if problem.rounds else EXACT_GAP)
    if edits.on_s and method.wanted_cap and solution.gap > EXACT_GAP:
        warn(
            f"{gap}: your lines hold s itself, so nothing bounds the values past "
            f"max_cost={live.max_cost:g}, which were not solved. Write them with "
            "model.avar_at_s, or build the model with a larger max_cost."
        )
    elif method.given_up and wide:
        warn(f"{gap}, since {method.given_up}. With method='lp' the solver goes on from there.")
    elif edits.on_layers and wide and (remedy := _remedy(solution, live, problem, method)):
        warn(
            f"{gap}. The model was kept as it is, since {edits.on_layers} is written on rho or "
            f"theta. To close the gap, build it with {remedy}, or write that line with expected, "
            "exceeds or visits."
        )


def _remedy(solution: Solution, live: LiveModel, problem: Problem, method: OnModel) -> str | None:
    if method.wanted_cap:
        body, step = sum_of(solution.objective) if solution.objective else (), live.form.grid.step
        weight = sum(weight for weight, term in body if term.has_threshold)
        cap = to_steps(solution.value / weight, step, "up") if weight else method.wanted_cap
        return f"max_cost={from_steps(max(cap, method.wanted_cap), step):.12g}"
    if problem.horizon:
        return None
    return "a smaller step" if problem.rounds else None
