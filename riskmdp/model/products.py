"""Copies of a model, side by side: one for each level of a counter, or one for each stage."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Arrays, Ints, ProperArrays, offsets
from ..core.memory import Counter

NEGLIGIBLE = 1e-200  # a cost that is discounted further is 0, so that ratios of costs stay finite


def with_counter(model: Arrays, counter: Counter) -> Arrays:
    """State ``w * size + x`` is x with w steps of a resource used. The result is proper if the
    model is."""
    size, copies, level = model.size, counter.cap + 1, np.arange(counter.cap + 1)[:, None]
    used = np.minimum(counter.steps(model.columns[counter.column]), counter.cap).astype(np.int64)
    product = _copies(model, copies, np.minimum(level + used, counter.cap) * size + model.target)
    if not isinstance(model, ProperArrays):
        return product
    proper_choice = np.where(
        model.proper_choice < 0, -1, level * len(model.action) + model.proper_choice
    ).ravel()
    order = (level[::-1] * size + model.order).ravel()
    order = order[np.argsort(~product.goal[order], kind="stable")]
    return ProperArrays(**vars(product), proper_choice=proper_choice, order=order)


def in_stages(model: Arrays, stages: int, discount: float = 1.0, stay: float = 0.0) -> Arrays:
    """State ``t * size + x`` is x after t actions, and every state of stage ``stages`` is a goal.

    The last stage in which a run acts repeats with the probability ``stay``.
    """
    size, stage = model.size, np.arange(stages)[:, None]
    product = _copies(model, stages, (stage + 1) * size + model.target)
    weight = discount**stage
    product.columns["cost"] = (np.where(weight < NEGLIGIBLE, 0, weight) * model.cost).ravel()
    product = replace(
        product,
        choices=np.append(product.choices, np.full(size, product.choices[-1])),
        start=np.append(product.start, np.zeros(size)),
        goal=np.append(product.goal, np.ones(size, bool)),
    )
    last = product.target >= stages * size
    if stay == 1:
        product.target -= size * last
    elif stay:  # each outcome of the last stage becomes two: the first stays and the second ends
        twice = offsets(1 + last)
        product.outcomes = twice[product.outcomes]
        product.columns = {name: np.repeat(v, 1 + last) for name, v in product.columns.items()}
        product.target = np.repeat(product.target, 1 + last)
        product.probability = np.repeat(product.probability, 1 + last)
        staying = twice[:-1][last]
        product.target[staying] -= size
        product.probability[staying] *= stay
        product.probability[staying + 1] *= 1 - stay
    return product


def always_proper(model: Arrays) -> ProperArrays:
    """A model in stages, in which no choice risks a dead end, so that every policy arrives."""
    acts = np.diff(model.choices) > 0
    order = np.concatenate([np.flatnonzero(model.goal), np.flatnonzero(acts)[::-1]])
    fields = {name: vars(model)[name] for name in Arrays.__annotations__}
    return ProperArrays(**fields, proper_choice=np.where(acts, model.choices[:-1], -1), order=order)


def _copies(model: Arrays, copies: int, target: Ints) -> Arrays:
    return Arrays(
        choices=offsets(np.tile(np.diff(model.choices), copies)),
        action=np.tile(model.action, copies),
        outcomes=offsets(np.tile(np.diff(model.outcomes), copies)),
        target=target.ravel(),
        probability=np.tile(model.probability, copies),
        columns={name: np.tile(values, copies) for name, values in model.columns.items()},
        start=np.append(model.start, np.zeros((copies - 1) * model.size)),
        goal=np.tile(model.goal, copies),
    )
