"""Rows from one transition matrix per action, the layout of pymdptoolbox."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..core.arrays import Flags, Floats
from ..errors import ModelError
from ..support.labels import show
from .ends import checked, locate
from .goal_costs import costs_on_goals
from .record import Rows, free_name


def matrix_rows(
    transitions: Any,
    cost: Any,
    reward: Any,
    resources: Mapping[str, Any] | None,
    states: Any,
    actions: Any,
    start: Any,
    goal: Any,
) -> Rows:
    """Read the arguments of ``MDP.from_arrays``."""
    if (cost is None) == (reward is None):
        raise ModelError("Give either cost= or reward=. A reward is negated to make the cost.")
    if not isinstance(resources, Mapping | None):
        raise ModelError("resources is a dict from a name to an array shaped like the cost.")
    entries = _Entries(transitions)
    what, given, sign = ("cost", cost, 1) if reward is None else ("reward", reward, -1)
    amounts, per_outcome = entries.pick(given, what)
    columns = {"cost": sign * amounts}
    for name, values in (resources or {}).items():
        columns[free_name(str(name), columns)], _ = entries.pick(values, f"resource {show(name)}")
    kept = slice(None) if per_outcome else columns["cost"] != np.inf
    source, action, target = entries.source[kept], entries.action[kept], entries.target[kept]
    labels = _labels(states, entries.size, "state")
    initial, found = locate(labels, start, goal, ordered=True)
    goals = found.marked
    on_goals = costs_on_goals(entries.source, entries.target, columns["cost"], goals)
    if not per_outcome:
        on_goals |= entries.unused_costs(given, sign, goals)

    def place(members: Any) -> str:
        column = target[members[0]] if len(members) == 1 else ":"
        return f"transitions[{action[members[0]]}][{source[members[0]]}, {column}]"

    return Rows(
        labels,
        _labels(actions, len(entries.matrices), "action"),
        source,
        action,
        target,
        entries.probability[kept],
        {name: values[kept] for name, values in columns.items()},
        initial,
        found,
        ordered=True,
        place=place,
        negated=reward is not None,
        on_goals=on_goals,
    )


class _Entries:
    """The entries of the transition matrices that are not 0."""

    def __init__(self, transitions: Any) -> None:
        if not _is_stack(transitions):
            raise ModelError(
                "transitions is an array shaped (actions, states, states), or a list with one "
                "matrix, dense or sparse, for each action."
            )
        self.matrices = [_nonzero(matrix) for matrix in transitions]
        self.size = self.matrices[0].shape[0]
        for a, matrix in enumerate(self.matrices):
            if matrix.shape != (self.size, self.size):
                raise ModelError(
                    f"transitions[{a}] has the shape {matrix.shape}, but each action needs a "
                    "square matrix of one size: transitions[a][s, s']. For an array indexed "
                    "[s, a, s'], pass its transpose(1, 0, 2), or QuantEcon's DiscreteDP itself."
                )
        self.source = np.concatenate([matrix.row for matrix in self.matrices])
        self.target = np.concatenate([matrix.col for matrix in self.matrices])
        self.probability = np.concatenate([matrix.data for matrix in self.matrices])
        self.action = np.repeat(np.arange(len(self.matrices)), [m.nnz for m in self.matrices])

    def pick(self, values: Any, what: str) -> tuple[Floats, bool]:
        """Each entry's value, and whether the values were given outcome by outcome."""
        size, count = self.size, len(self.matrices)
        if _is_stack(values):
            layers = [_numeric(layer, what) for layer in values]
            shape = (len(layers), *layers[0].shape)
            if len(layers) == count and all(layer.shape == (size, size) for layer in layers):
                picked = [
                    layer[matrix.row, matrix.col] if matrix.nnz else np.zeros(0)
                    for layer, matrix in zip(layers, self.matrices, strict=True)
                ]
                return np.concatenate(picked, dtype=np.float64), True
        else:
            array = _numeric(values, what)
            shape = array.shape
            if shape in ((), (size,), (size, 1), (size, count)):
                return self._grid(array)[self.source, self.action].astype(np.float64), False
        raise ModelError(
            f"The {what} has the shape {shape}. With {size} states and {count} actions it must be "
            f"a number, or be shaped ({size},), ({size}, {count}) or ({count}, {size}, {size})."
        )

    def unused_costs(self, values: Any, sign: int, goals: Flags) -> dict[int, float]:
        """The least of the costs, given by state, of each goal that has no transitions."""
        idle = np.flatnonzero(goals & (np.bincount(self.source, minlength=self.size) == 0))
        least = (sign * self._grid(_numeric(values, "cost"))[idle].astype(np.float64)).min(axis=1)
        known = np.isfinite(least)
        return dict(zip(idle[known].tolist(), least[known].tolist(), strict=True))

    def _grid(self, array: Any) -> Any:
        array = array.toarray() if sparse.issparse(array) else array
        shape = (self.size, len(self.matrices))
        return np.broadcast_to(array[:, None] if array.ndim == 1 else array, shape)


def _is_stack(values: Any) -> bool:
    """Whether this is a sequence of matrices."""
    if not isinstance(values, list | tuple | np.ndarray) or getattr(values, "ndim", 1) == 0:
        return False
    try:
        return len(values) > 0 and np.ndim(values[0]) == 2
    except ValueError:  # ragged lists
        return False


def _numeric(values: Any, what: str) -> Any:
    """A dense array or a sparse one, of real numbers. It may share the user's memory."""
    try:
        array = sparse.csr_array(values) if sparse.issparse(values) else np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("it is complex")
        return array if array.dtype.kind in "biuf" else array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ModelError(f"The {what} is not an array of real numbers: {error}.") from None


def _nonzero(matrix: Any) -> Any:
    array = _numeric(matrix, "transition matrix")
    if array.ndim != 2:
        raise ModelError(f"A transition matrix has the shape {array.shape}; it must be square.")
    if array.dtype == np.float16:
        array = array.astype(np.float32)
    entries = sparse.csr_array(array, dtype=np.float64, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    return entries.tocoo()


def _labels(given: Any, count: int, what: str) -> Sequence[Hashable]:
    if given is None:
        return range(count)
    labels = [checked(label, what) for label in given] if np.iterable(given) else []
    if len(labels) != count:
        raise ModelError(f"{what}s has {len(labels)} labels, but the arrays have {count} {what}s.")
    if len(set(labels)) < count:
        repeated = Counter(labels).most_common(1)[0][0]
        raise ModelError(f"{what}s has the label {show(repeated)} twice. Labels must differ.")
    return labels
