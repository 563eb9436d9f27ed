"""The product of a model with memories: one copy of the model for each memory index."""

from collections.abc import Iterable

import numpy as np

from ..core.arrays import Arrays, Ints, ProperArrays, offsets
from ..core.memory import MemoryLayout
from ..core.tolerances import MIN_VALUE


def product(model: Arrays, layout: MemoryLayout, *, times_out: bool) -> Arrays:
    """The model whose states are all the rows of a layout, reachable or not.

    If it ``times_out``, runs end in the last stage, all of whose states are goals. Otherwise that
    stage stands for all later ones.
    """
    acting = layout.with_stages(layout.stages - times_out)  # the rows that keep their choices
    copies, final = acting.memory_index(acting.rows), layout.rows - acting.rows
    after = layout.update(acting.all_values(), model.target, model.columns)
    target = layout.encode(after, model.target)
    start, starts = np.zeros(layout.rows), model.starts
    nothing_paid = dict.fromkeys(model.columns, 0.0)
    start[layout.encode(layout.first(starts, nothing_paid), starts)] = model.start[starts]
    return Arrays(
        choices=_tile_bounds(model.choices, copies, empty=final),
        action=np.tile(model.action, copies),
        outcomes=_tile_bounds(model.outcomes, copies),
        target=target.ravel(),
        probability=np.tile(model.probability, copies),
        columns={name: np.tile(values, copies) for name, values in model.columns.items()},
        start=start,
        goal=np.append(np.tile(model.goal, copies), np.ones(final, bool)),
    )


def lift_proper_policy(model: ProperArrays, layout: MemoryLayout, copies: Arrays) -> ProperArrays:
    """Give a product with no timeout the proper policy of its model, which ignores the memories.

    The order is valid because no memory's value ever falls, so the highest index can come first.
    """
    z = np.arange(layout.memory_index(layout.rows))[:, None]
    choice = np.where(model.proper_choice < 0, -1, z * len(model.action) + model.proper_choice)
    order = layout.encode([np.flip(values) for values in layout.all_values()], model.order).ravel()
    order = order[np.argsort(~copies.goal[order], kind="stable")]
    return ProperArrays(**vars(copies), proper_choice=choice.ravel(), order=order)


def always_proper(staged: Arrays) -> ProperArrays:
    """Give a product with a timeout a proper policy. Any will do, if no choice risks a dead end."""
    acts = np.diff(staged.choices) > 0
    order = np.concatenate([np.flatnonzero(staged.goal), np.flatnonzero(acts)[::-1]])
    choice = np.where(acts, staged.choices[:-1], -1)
    arrays = {name: vars(staged)[name] for name in Arrays.__annotations__}
    return ProperArrays(**arrays, proper_choice=choice, order=order)


def discount_columns(
    staged: Arrays, layout: MemoryLayout, discount: float, columns: Iterable[str]
) -> None:
    """Multiply the amounts of stage t in these columns by ``discount ** t``, in place."""
    weight = discount ** np.arange(layout.stages - 1)[:, None]
    for name in columns:
        by_stage = staged.columns[name].reshape(len(weight), -1)
        by_stage *= np.where(weight < MIN_VALUE, 0, weight)


def repeat_last_stage(staged: Arrays, layout: MemoryLayout, probability: float) -> None:
    """Make the last stage that has choices repeat with this probability, in place."""
    last = staged.target >= layout.rows_before(layout.stages - 1)
    repeats = np.flatnonzero(last)
    if probability < 1:  # each of its outcomes becomes two: the first repeats and the second ends
        times = 1 + last
        staged.outcomes = offsets(times)[staged.outcomes]
        repeats += np.arange(len(repeats))  # each moves up by the copies made before it
        staged.columns = {name: np.repeat(v, times) for name, v in staged.columns.items()}
        staged.target = np.repeat(staged.target, times)
        staged.probability = np.repeat(staged.probability, times)
        staged.probability[repeats] *= probability
        staged.probability[repeats + 1] *= 1 - probability
    staged.target[repeats] -= layout.rows_before(1)  # the same row, one stage earlier


def _tile_bounds(bounds: Ints, copies: int, empty: int = 0) -> Ints:
    """The bounds of several copies of some compressed rows, followed by ``empty`` empty rows."""
    rows, items = len(bounds) - 1, bounds[-1]
    tiled = np.full(copies * rows + empty + 1, copies * items)
    first = items * np.arange(copies)[:, None]
    np.add(first, bounds[:-1], out=tiled[: copies * rows].reshape(copies, rows))
    return tiled
