"""A checked model, as plain data."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Flags, ProperArrays
from ..errors import ModelError
from ..support.labels import suggest


@dataclass(eq=False)
class Model:
    """What an ``MDP`` holds."""

    states: Sequence[Hashable]
    actions: Sequence[Hashable]
    full: Arrays  # every outcome that can happen before a goal is reached
    proper: ProperArrays  # the same, without the choices that risk a dead end

    @property
    def dead(self) -> Flags:
        """Whether each state is a dead end."""
        return (self.proper.escape < 0) & ~self.proper.goal

    def known_column(self, column: str) -> str:
        """The name of the cost or of a resource, checked."""
        return known_column(column, list(self.full.columns))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Arrays that arrive in shared buffers are read-only, and the kernels would compile anew.
        # The two models share most of theirs, and should go on doing so.
        copies: dict[int, tuple[Any, Any]] = {}
        for model in (self.full, self.proper):
            for fields in (vars(model), model.columns):
                for name, array in fields.items():
                    if isinstance(array, np.ndarray):
                        if id(array) not in copies:
                            writable = np.require(array, requirements=["C", "A", "W"])
                            copies[id(array)] = array, writable
                        fields[name] = copies[id(array)][1]


def known_column(column: str, columns: Sequence[str]) -> str:
    """One of these names of columns."""
    if column not in columns:
        raise ModelError(
            f"The model has no column {column!r}; it has {', '.join(map(repr, columns))}."
            + suggest(column, columns)
        )
    return column
