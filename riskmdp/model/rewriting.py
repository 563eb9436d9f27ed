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
from ..core.counters import Counter, memories
from ..core.plain import Plain
from ..errors import ModelError
from ..support.display import some
from ..support.limits import Limits, admit
from .dead_ends import avoid_dead_ends
from .discounting import extreme
from .products import always_proper, in_stages, with_counter
from .record import Model

BYTES_PER_OUTCOME = 200  # with its share of the grid and of a sweep's table


def to_solve(
    model: Model, counters: tuple[Counter, ...], length: int, cut: int | None, limits: Limits
) -> Plain[ProperArrays]:
    """The plain model without the choices that risk a dead end. See ``Plain`` for ``cut``."""
    cut = 0 if cut is None and model.clock.endless else cut
    base = model.proper or model.full
    plain = _rewritten(model, base, counters, length, cut, limits, "Allow a larger tol")
    arrays = plain.model
    if not isinstance(arrays, ProperArrays):
        arrays = always_proper(_without_risks(model, arrays) if model.dead.any() else arrays)
    fields: dict[str, Any] = vars(plain) | {"model": arrays}
    return Plain(**fields)


def _without_risks(model: Model, staged: Arrays) -> Arrays:
    if (safe := avoid_dead_ends(staged)) is None:
        stuck = np.flatnonzero(model.dead).tolist()
        raise ModelError(
            "Every policy risks a state that has no actions before the run ends: "
            f"{some((model.states[x] for x in stuck), len(stuck))}. Give each an action, make it a "
            "goal, or give goal= and failure_cost=."
        )
    return safe


def to_follow(
    model: Model,
    counters: tuple[Counter, ...],
    length: int,
    cut: int | None,
    limits: Limits,
    stops: bool = True,
) -> Plain[Arrays]:
    """The plain model with every choice. Unless it ``stops``, an endless one stays endless."""
    remedy = "Use simulate, which unrolls nothing"
    return _rewritten(model, model.full, counters, length, cut, limits, remedy, stops)


def admit_copies(base: Arrays, copies: float, limits: Limits, remedy: str) -> None:
    """Refuse so many copies of a model, before any is made."""
    bytes_each = (len(base.target) + base.size) * (BYTES_PER_OUTCOME + 8 * len(base.columns))
    admit(limits, "memory", float(copies) * bytes_each, remedy)


def _rewritten(
    model: Model,
    base: Arrays,
    counters: tuple[Counter, ...],
    length: int,
    cut: int | None,
    limits: Limits,
    if_endless: str,
    stops: bool = True,
) -> Plain[Arrays]:
    clock, copies, n = model.clock, memories(counters), base.size
    stages = clock.stages or length + 1
    if counters or clock.matters:
        admit_copies(base, float(copies) * stages, limits, _smaller(model, counters, if_endless))
    arrays = base
    for counter in counters:
        arrays = with_counter(arrays, counter)
    if not clock.matters:
        return Plain(arrays, n, counters, _tiled(model.least, copies))

    stay = (clock.discount if stops else 1.0) if clock.endless else 0.0
    arrays = in_stages(arrays, stages, clock.discount, stay)
    if clock.terminal is not None:
        last = owners(arrays.spans) >= (stages - 1) * copies * n
        arrays.cost[last] += clock.discount**stages * clock.terminal[arrays.target[last] % n]
    cut = None if cut is not None and cut >= (clock.stages or np.inf) else cut
    plain = Plain(arrays, n, counters, cut=cut, fade=clock.discount if clock.endless else 1.0)
    if cut is not None or arrays.cost.min(initial=0) < 0:
        plain = replace(plain, least=_tiled(_to_come(model, np.minimum, stages), copies))
    if cut is not None:
        plain = replace(plain, most=_tiled(_to_come(model, np.maximum, stages), copies))
    return plain


def _to_come(model: Model, pick: np.ufunc, stages: int) -> Floats:
    """[stage, state]: the least, or the most, that the rest of a run can add."""
    base, clock = model.full, model.clock
    table = np.zeros((stages + 1, base.size))
    if clock.endless:
        stages -= 1
        table[stages] = clock.discount**stages * model.extremes[pick is np.maximum]
    elif clock.terminal is not None:
        table[stages] = clock.discount**stages * clock.terminal
    for t in range(stages - 1, -1, -1):
        table[t] = extreme(base, pick, clock.discount**t * base.cost, table[t + 1])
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
    if model.clock.endless:
        return f"The model is unrolled until the discount has done its work. {if_endless}"
    return "The model is unrolled for each of its stages. Use fewer stages"
