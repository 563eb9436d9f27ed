"""Resources under a discount: what is refused, and how an undiscounted one is followed.

A grid counts an undiscounted resource exactly while the model is unrolled. After that it counts no
less than the least total to go, and no more than the policy's own.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import ProperArrays, owners
from ...core.augmented import AugmentedMDP
from ...core.rules import Plans, Rules
from ...core.tolerances import MIN_VALUE
from ...dp.sweep.stationary import min_expected_cost
from ...errors import ModelError
from ...measures.terms import Term
from ...model.dead_ends import keep_choices
from ...model.ending import UNDISCOUNTED_REMEDY
from ...model.least_totals import least_total
from ...model.record import Model

UNROLLED_LIFETIMES = 8  # for its resources, an endless run is followed for this / (1 - discount)
ACCURACY = 1e-9  # the share of a total that a grid which is accurate for it may miss


def refuse_unsupported(model: Model, terms: Iterable[Term]) -> None:
    """Raise for a measure of a resource that the model's discount rules out."""
    timing, has_goal = model.timing, model.full.goal.any()
    for term in terms:
        unsupported, name = f"{term.measure} is not supported here", repr(term.column)
        if term.is_nonlinear and term.column in timing.discounted:
            raise ModelError(
                f"{unsupported}: {name} is discounted, and a policy can count only the plain total "
                f"of a resource. Use Mean({name}), or give the model stages= and leave {name} out "
                "of discounted=."
            )
        if timing.accrues_for_ever(term.column) and (term.is_nonlinear or not has_goal):
            why = "may go on for ever" if has_goal else "never end"
            remedy = f"Give the model stages=, or use Mean({name}) with discounted=[{name}]"
            raise ModelError(
                f"{unsupported}: {name} is not discounted, and this model's runs {why}. "
                f"{remedy if term.is_nonlinear else UNDISCOUNTED_REMEDY}."
            )


def refuse_infinite(model: Model, columns: Sequence[str]) -> None:
    """Raise unless some policy has a finite mean total of each of these resources."""
    if np.isinf(model.least_total(*columns).value[model.full.starts]).any():
        raise ModelError(
            f"The mean total of {' or '.join(map(repr, columns))} is infinite for every policy: "
            "with some probability a run goes on for ever and keeps using it, and it is not "
            f"discounted. {UNDISCOUNTED_REMEDY}."
        )


def first_unrolling(model: Model) -> int:
    """The stages for which an endless model is unrolled at first, for an undiscounted resource."""
    return math.ceil(UNROLLED_LIFETIMES / (1 - model.timing.discount))


def accurate_unrolling(
    model: Model, base: AugmentedMDP[ProperArrays], column: str, at_most: float
) -> int | None:
    """The stages after which a grid misses next to nothing of the risk-neutral policy's total.

    It is None if that takes more than ``at_most``, or more than the discount tells policies apart
    for, or if the total is infinite.
    """
    full = model.full
    choice = min_expected_cost(base.model, base.running_cost("cost")[1]).choice[: full.size]
    action = np.append(base.model.action, -1)[choice]
    chain = keep_choices(full, full.action == action[owners(full.choices)])
    own = least_total(chain, chain.columns[column]).value
    if np.isinf(own[full.starts]).any():
        return None
    finite, missed = np.isfinite(own), np.zeros(full.size)
    missed[finite] = own[finite] - model.least_total(column).value[finite]
    allowed = ACCURACY * (full.start[finite] @ own[finite])
    step = csr_array((chain.probability, (chain.target, chain.source)), (full.size, full.size))
    present = full.start
    for stages in range(int(min(at_most, math.log(MIN_VALUE, model.timing.discount))) + 1):
        if present @ missed <= allowed:
            return stages
        present = step @ present
    return None


def with_sparing_continuation(
    model: Model, augmented: AugmentedMDP[ProperArrays], columns: Sequence[str], plans: Plans
) -> Plans:
    """Plans that use the least of these resources once they reach the stage that repeats.

    With one resource, such a plan's true total is no more than what the grid counted for it.
    """
    layout, action = augmented.layout, model.least_total(*columns).action
    rows = layout.rows_before(layout.stages - 2) + np.arange(len(action))
    sparing = Rules.stationary(action, np.where(action < 0, -1, np.arange(len(action))))
    return [(share, rules.with_rows(rows, sparing)) for share, rules in plans]
