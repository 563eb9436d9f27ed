"""From the user's model to a plain one, by putting resources and stages into the state.

With ``stages`` the model is unrolled, and the costs of stage t are scaled by discount ** t.

An endless model is unrolled for ``length`` stages, and one more that repeats with the probability
``discount``. Runs then end, and the mean of the cost is exactly the discounted one. With a length
of 0 this is the textbook's reduction, and a policy for it is stationary.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Floats, ProperArrays, owners
from ..core.augmented import AugmentedMDP
from ..core.memory import Counter, memories
from ..errors import ModelError
from ..support.display import some
from ..support.limits import Limits, check_limit
from .dead_ends import avoid_dead_ends
from .discounting import extreme
from .products import always_proper, in_stages, with_counter
from .record import Model

BYTES_PER_OUTCOME = 200  # with its share of the grid and of a sweep's table


def augment_for_solving(
    model: Model,
    counters: tuple[Counter, ...],
    length: int,
    counted_stages: int | None,
    limits: Limits,
) -> AugmentedMDP[ProperArrays]:
    """The plain model without the choices that risk a dead end. See ``AugmentedMDP`` for
    ``counted_stages``."""
    counted_stages = 0 if counted_stages is None and model.timing.endless else counted_stages
    base = model.proper or model.full
    augmented = _rewritten(
        model, base, counters, length, counted_stages, limits, "Allow a larger tol"
    )
    arrays = augmented.model
    if not isinstance(arrays, ProperArrays):
        arrays = always_proper(_without_risks(model, arrays) if model.dead.any() else arrays)
    fields: dict[str, Any] = vars(augmented) | {"model": arrays}
    return AugmentedMDP(**fields)


def _without_risks(model: Model, staged: Arrays) -> Arrays:
    if (safe := avoid_dead_ends(staged)) is None:
        stuck = np.flatnonzero(model.dead).tolist()
        raise ModelError(
            "Every policy risks a state that has no actions before the run ends: "
            f"{some((model.states[x] for x in stuck), len(stuck))}. Give each an action, make it a "
            "goal, or give goal= and failure_cost=."
        )
    return safe


def augment_for_evaluation(
    model: Model,
    counters: tuple[Counter, ...],
    length: int,
    counted_stages: int | None,
    limits: Limits,
    stops: bool = True,
) -> AugmentedMDP[Arrays]:
    """The plain model with every choice. Unless it ``stops``, an endless one stays endless."""
    remedy = "Use simulate, which unrolls nothing"
    return _rewritten(model, model.full, counters, length, counted_stages, limits, remedy, stops)


def check_copies_fit(base: Arrays, copies: float, limits: Limits, remedy: str) -> None:
    """Refuse so many copies of a model, before any is made."""
    bytes_each = (len(base.target) + base.size) * (BYTES_PER_OUTCOME + 8 * len(base.columns))
    check_limit(limits, "memory", float(copies) * bytes_each, remedy)


def _rewritten(
    model: Model,
    base: Arrays,
    counters: tuple[Counter, ...],
    length: int,
    counted_stages: int | None,
    limits: Limits,
    if_endless: str,
    stops: bool = True,
) -> AugmentedMDP[Arrays]:
    timing, copies, n = model.timing, memories(counters), base.size
    stages = timing.stages or length + 1
    if counters or timing.depends_on_time:
        check_copies_fit(
            base, float(copies) * stages, limits, _smaller(model, counters, if_endless)
        )
    arrays = base
    for counter in counters:
        arrays = with_counter(arrays, counter)
    if not timing.depends_on_time:
        return AugmentedMDP(arrays, n, counters, _tiled(model.least, copies))

    stay = (timing.discount if stops else 1.0) if timing.endless else 0.0
    arrays = in_stages(arrays, stages, timing.discount, stay)
    if timing.terminal is not None:
        last = owners(arrays.spans) >= (stages - 1) * copies * n
        arrays.cost[last] += timing.discount**stages * timing.terminal[arrays.target[last] % n]
    counted_stages = (
        None
        if counted_stages is not None and counted_stages >= (timing.stages or np.inf)
        else counted_stages
    )
    augmented = AugmentedMDP(
        arrays,
        n,
        counters,
        counted_stages=counted_stages,
        visit_discount=timing.discount if timing.endless else 1.0,
    )
    if counted_stages is not None or arrays.cost.min(initial=0) < 0:
        augmented = replace(
            augmented, min_to_go=_tiled(_to_come(model, np.minimum, stages), copies)
        )
    if counted_stages is not None:
        augmented = replace(
            augmented, max_to_go=_tiled(_to_come(model, np.maximum, stages), copies)
        )
    return augmented


def _to_come(model: Model, pick: np.ufunc, stages: int) -> Floats:
    """[stage, state]: the least, or the most, that the rest of a run can add."""
    base, timing = model.full, model.timing
    table = np.zeros((stages + 1, base.size))
    if timing.endless:
        stages -= 1
        table[stages] = timing.discount**stages * model.extremes[pick is np.maximum]
    elif timing.terminal is not None:
        table[stages] = timing.discount**stages * timing.terminal
    for t in range(stages - 1, -1, -1):
        table[t] = extreme(base, pick, timing.discount**t * base.cost, table[t + 1])
    table[-1] = 0  # a terminal cost is a part of the last move
    return table


def _tiled(values: Floats | None, copies: int) -> Floats | None:
    """A value for each state, or each stage and state, at every level of the counters."""
    return None if values is None else np.tile(values, copies).ravel()


def _smaller(model: Model, counters: tuple[Counter, ...], if_endless: str) -> str:
    if counters:
        counted = " and ".join(f"{c.cap + 1:,} levels of {c.column!r}" for c in counters)
        return (
            f"The state must hold {counted}. Lower the bound on that resource, state it in coarser "
            "units or allow a larger tol"
        )
    if model.timing.endless:
        return f"The model is unrolled until the discount has done its work. {if_endless}"
    return "The model is unrolled for each of its stages. Use fewer stages"
