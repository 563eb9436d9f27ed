"""From the user's model to the augmented MDP, whose states hold the stage and counted resources.

With ``stages`` the model is unrolled, and the costs of stage t are scaled by discount ** t, as are
the discounted resources.

A model with an infinite horizon is unrolled for ``length`` stages, and one more that repeats with
the probability ``discount``. Runs then end, and the mean of the cost is exactly the discounted one.
With a length of 0 this is the textbook reduction to a stochastic shortest path problem. An
undiscounted resource goes on accruing after such an end. To solve for it, the outcome that ends a
run is charged the least total to go, so that the augmented MDP is a relaxation of the model.

Any other model is unrolled only to solve it with ``length`` stages told apart. One more stage then
stands for all later ones.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from ..core.arrays import Arrays, Floats, ProperArrays
from ..core.augmented import AugmentedMDP
from ..core.memory import STAGE, Memories, MemoryLayout
from ..errors import ModelError
from ..support.display import some
from ..support.limits import Limits, check_limit
from .dead_ends import avoid_dead_ends, keep_choices
from .discounting import extreme_backup
from .products import (
    always_proper,
    discount_columns,
    lift_proper_policy,
    product,
    repeat_last_stage,
)
from .record import Model

BYTES_PER_OUTCOME = 200  # including its share of the grid and of a sweep's table
EARLIER_STAGE_REMEDY = (
    "The model is copied for each stage up to the last one that is named. Name an earlier stage"
)


def augment_for_solving(
    model: Model,
    memories: Memories,
    length: int,
    counted_stages: int | None,
    limits: Limits,
    *,
    charges_to_go: bool = False,
    finite: tuple[str, ...] = (),
) -> AugmentedMDP[ProperArrays]:
    """The augmented MDP without the choices that risk a dead end.

    ``AugmentedMDP`` explains ``counted_stages``. Over an infinite horizon, ``charges_to_go`` says
    that undiscounted resources are charged their least total to go, and the choices that risk an
    infinite total of a resource in ``finite`` are left out too.
    """
    counted_stages = 0 if counted_stages is None and model.timing.endless else counted_stages
    base = _keeping_finite(model, finite) if finite else model.proper or model.full
    layout = _checked_layout(model, base, memories, length, limits, "Allow a larger tol")
    augmented = _augment(model, base, layout, counted_stages, terminates=True)
    arrays = augmented.model
    if charges_to_go:
        _charge_least_to_go(model, arrays, layout)
    if not model.proper:
        arrays = always_proper(_without_dead_ends(model, arrays) if model.dead.any() else arrays)
    elif layout.rows > base.size:
        arrays = lift_proper_policy(model.proper, layout, arrays)
    return cast(AugmentedMDP[ProperArrays], replace(augmented, model=arrays))


def augment_for_evaluation(
    model: Model,
    memories: Memories,
    length: int,
    counted_stages: int | None,
    limits: Limits,
    terminates: bool = True,
) -> AugmentedMDP[Arrays]:
    """The augmented MDP with every choice.

    With an infinite horizon and ``terminates=False``, the last stage repeats for ever.
    """
    advice = "Use simulate, which unrolls nothing"
    length = length if model.timing.endless else 0  # a policy graph has the policy's own stages
    layout = _checked_layout(model, model.full, memories, length, limits, advice)
    return _augment(model, model.full, layout, counted_stages, terminates)


def check_copies_fit(base: Arrays, copies: float, limits: Limits, remedy: str) -> None:
    """Raise if this number of copies of a model would pass the limit on memory."""
    bytes_each = (len(base.target) + base.size) * (BYTES_PER_OUTCOME + 8 * len(base.columns))
    check_limit(limits, "memory", float(copies) * bytes_each, remedy)


def _checked_layout(
    model: Model, base: Arrays, memories: Memories, length: int, limits: Limits, advice: str
) -> MemoryLayout:
    """The layout of the augmented MDP. Raises if the product would be too large.

    ``advice`` is the remedy if that is for the length to which an infinite horizon is unrolled.
    """
    timing, added = model.timing, [one for one in memories if one not in model.memories]
    layout = MemoryLayout(base.size, added, timing.stages or length + 1)
    if len(layout.counters) < len(added):
        remedy = (
            "The model is copied for each progress of the policy's own mission. Use fewer stops"
        )
    elif layout.counters:
        counted = " and ".join(f"{c.size:,} levels of {c.column!r}" for c in layout.counters)
        remedy = (
            f"The state must hold {counted}. Lower the bound on that resource, state it in coarser "
            "units or allow a larger tol"
        )
    elif timing.endless:
        remedy = f"The model is unrolled until the discount has done its work. {advice}"
    elif timing.stages:
        remedy = "The model is unrolled for each of its stages. Use fewer stages"
    else:
        remedy = EARLIER_STAGE_REMEDY
    if added or length or timing.depends_on_time:
        check_copies_fit(base, layout.memory_index(layout.rows), limits, remedy)
    return layout.with_stages(layout.stages + timing.depends_on_time)


def _augment(
    model: Model, base: Arrays, layout: MemoryLayout, counted_stages: int | None, terminates: bool
) -> AugmentedMDP[Arrays]:
    """The product of ``base`` with the memories, and then the discount and the terminal costs."""
    timing, stages = model.timing, layout.stages - 1
    # A mission is the lowest digit, so the rows keep their numbers when it is counted as a memory.
    states, memories = len(model.states), (*model.memories, *layout.memories[:STAGE])
    is_product = layout.rows > base.size
    arrays = product(base, layout, times_out=timing.depends_on_time) if is_product else base
    if model.mission and timing.stages:  # the last action may not break the mission either
        arrays.goal &= ~np.tile(
            model.is_broken(np.arange(base.size)) & ~base.goal, arrays.size // base.size
        )
    if not timing.depends_on_time:
        copies = layout.memory_index(layout.rows)
        min_to_go = None if model.min_to_go is None else np.tile(model.min_to_go, copies)
        return AugmentedMDP(arrays, states, memories, min_to_go)

    discount_columns(arrays, layout, timing.discount, timing.discounted_columns)
    if timing.endless:
        repeat_last_stage(arrays, layout, timing.discount if terminates else 1.0)
    if timing.terminal is not None:
        last = arrays.target >= layout.rows_before(stages)
        terminal = timing.terminal[layout.user_state(arrays.target[last])]
        arrays.cost[last] += timing.discount**stages * terminal
    truncated = counted_stages is not None and counted_stages < (timing.stages or np.inf)
    needs_min = truncated or arrays.cost.min(initial=0) < 0
    return AugmentedMDP(
        arrays,
        states,
        memories,
        min_to_go=layout.per_row(_cost_to_go(model, np.minimum, stages)) if needs_min else None,
        max_to_go=layout.per_row(_cost_to_go(model, np.maximum, stages)) if truncated else None,
        counted_stages=counted_stages if truncated else None,
        visit_discount=timing.discount if timing.endless else 1.0,
    )


def _charge_least_to_go(model: Model, staged: Arrays, layout: MemoryLayout) -> None:
    """Add each undiscounted resource's least total to go to the outcomes that end a run, in place.

    Any number is a lower bound on an infinite total, so the largest finite one stands in for it.
    """
    ends = staged.target >= layout.rows_before(layout.stages - 1)
    entered = layout.user_state(staged.target[ends])
    for name in filter(model.timing.accrues_for_ever, staged.columns):
        to_go = model.least_total(name).value
        largest = to_go.max(initial=0, where=np.isfinite(to_go))
        staged.columns[name][ends] += np.minimum(to_go, largest)[entered]


def _keeping_finite(model: Model, columns: tuple[str, ...]) -> Arrays:
    """The model without the choices after which every policy has an infinite total of these."""
    full, infinite = model.full, np.isinf(model.least_total(*columns).value)
    return keep_choices(full, ~np.logical_or.reduceat(infinite[full.target], full.outcomes[:-1]))


def _cost_to_go(model: Model, extreme: np.ufunc, stages: int) -> Floats:
    """[stage, state]: the least, or the greatest, cost that the rest of a run can have."""
    base, timing = model.full, model.timing
    table = np.zeros((stages + 1, base.size))
    if timing.endless:
        stages -= 1
        table[stages] = timing.discount**stages * model.cost_bounds[extreme is np.maximum]
    elif timing.terminal is not None:
        table[stages] = timing.discount**stages * timing.terminal
    for t in range(stages - 1, -1, -1):
        table[t] = extreme_backup(base, extreme, timing.discount**t * base.cost, table[t + 1])
    table[-1] = 0  # a terminal cost is a part of the last transition
    return table


def _without_dead_ends(model: Model, staged: Arrays) -> Arrays:
    if (safe := avoid_dead_ends(staged)) is None:
        if model.mission:
            raise ModelError(
                "Every policy risks breaking the mission, or a state that has no actions, before "
                "the run ends. To accept the risk, give failure_cost=."
            )
        stuck = np.flatnonzero(model.dead).tolist()
        raise ModelError(
            "Every policy risks a state that has no actions before the run ends: "
            f"{some((model.states[x] for x in stuck), len(stuck))}. Give each an action, make it a "
            "goal, or give goal= and failure_cost=."
        )
    return safe
