"""The memory of a policy: what it keeps of a run's history, in a finite number of values.

The augmented MDP has a state, and a policy has a row of rules, for each state x of the user's model
and each value of the memories. Both are numbered by a ``MemoryLayout``.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from .arrays import Floats, Ints
from .steps import Rounding, to_steps

Index: TypeAlias = Any  # one integer in a controller, and an array of them in a product
Amounts: TypeAlias = Mapping[str, Any]  # by column: one amount, or an array of them

STAGE = -1  # the position of the stage among the memories of a layout


class Memory(Protocol):
    """A deterministic finite automaton that reads a run. Its values are 0 to ``size - 1``.

    The arguments of ``first`` and ``update`` are numbers, or arrays that broadcast together.
    """

    @property
    def size(self) -> int:
        """The number of values."""

    def first(self, state: Index, amounts: Amounts) -> Index:
        """The value when a run begins in ``state``, with ``amounts`` already paid."""

    def update(self, value: Index, state: Index, amounts: Amounts) -> Index:
        """The value after a transition that enters ``state`` and pays ``amounts``."""


Memories: TypeAlias = tuple[Memory, ...]


class Stage(NamedTuple):
    """The memory of the number of actions so far. The last value stands for all later ones."""

    size: int

    def first(self, state: Index, amounts: Amounts) -> Index:
        """Stages count from 0."""
        return 0

    def update(self, value: Index, state: Index, amounts: Amounts) -> Index:
        """The next stage, if there is one."""
        return value + (value < self.size - 1)


class Counter(NamedTuple):
    """The memory of a resource's total so far, as a level: a whole number of steps.

    Each amount is rounded as it is added. The level ``cap`` stands for all higher ones.
    """

    column: str
    step: float
    rounding: Rounding
    cap: int

    @property
    def size(self) -> int:
        """The number of levels."""
        return self.cap + 1

    def steps(self, amounts: Floats) -> Floats:
        """The number of steps that each amount adds."""
        return to_steps(amounts, self.step, "down" if self.rounding == "down" else "up")

    def first(self, state: Index, amounts: Amounts) -> Index:
        """The level of the amount already used."""
        return self.update(0, state, amounts)

    def update(self, value: Index, state: Index, amounts: Amounts) -> Index:
        """The level after one more amount."""
        steps = np.int64(np.minimum(self.steps(amounts[self.column]), self.cap))
        return np.minimum(value + steps, self.cap)

    def to_json(self) -> dict[str, Any]:
        """Its entry in a policy file."""
        return self._asdict()


class MemoryLayout:
    """The numbering of the rows: the combinations of a state x and a value of each memory.

    A row is ``z * states + x``. The memory index z is a mixed-radix number whose digits are the
    values. The first memory is the lowest digit and the stage is the highest, so the rows of one
    stage are consecutive. Policy files depend on this numbering.
    """

    def __init__(self, states: int, memories: Sequence[Memory] = (), stages: int = 1) -> None:
        self.states, self.stages = states, stages
        self.memories: Memories = (*memories, Stage(stages))
        self.counters = tuple(memory for memory in memories if isinstance(memory, Counter))
        sizes = [memory.size for memory in self.memories]
        self._strides = [states * math.prod(sizes[:i]) for i in range(len(sizes))]
        self.rows = states * math.prod(sizes)

    def with_stages(self, stages: int) -> "MemoryLayout":
        """The same layout with another number of stages."""
        return MemoryLayout(self.states, self.memories[:STAGE], stages)

    def with_rows(self, rows: int) -> "MemoryLayout":
        """The same layout with as many stages as fit into this number of rows."""
        return self.with_stages(self.stage(rows))

    def first(self, state: Index, amounts: Amounts) -> list[Index]:
        """The value of each memory when a run begins."""
        return [memory.first(state, amounts) for memory in self.memories]

    def update(self, values: Sequence[Index], state: Index, amounts: Amounts) -> list[Index]:
        """The value of each memory after a transition."""
        return [memory.update(values[i], state, amounts) for i, memory in enumerate(self.memories)]

    def all_values(self) -> list[Ints]:
        """All values of each memory, as arrays that broadcast in the order of the rows.

        The last axis has length 1. It is left for the states, or for the outcomes.
        """
        shape = [1, *(memory.size for memory in self.memories)]
        return list(np.indices(shape[::-1], np.int64, sparse=True)[::-1][1:])

    def encode(self, values: Sequence[Index], state: Index) -> Index:
        """The row of a state with these values of the memories."""
        row = state
        for i in reversed(range(len(values))):  # in this order, only the last sum is of full size
            row = row + values[i] * self._strides[i]
        return row

    def user_state(self, row: Index) -> Index:
        """The state x of a row."""
        return row % self.states

    def rows_of(self, states: Ints) -> Ints:
        """[i, z]: all the rows of each of these states."""
        return states[:, None] + np.arange(0, self.rows, self.states)

    def memory_index(self, row: Index) -> Index:
        """The memory index z of a row."""
        return row // self.states

    def stage(self, row: Index) -> Index:
        """The stage of a row."""
        return row // self._strides[STAGE]

    def value(self, which: int, row: Index) -> Index:
        """The value in a row of the memory at the position ``which``."""
        return row // self._strides[which] % self.memories[which].size

    def with_value(self, which: int, row: Index, value: Index) -> Index:
        """The row that differs from this one only in the value of one memory."""
        return row + (value - self.value(which, row)) * self._strides[which]

    def rows_before(self, stage: Index) -> Index:
        """The number of rows in the earlier stages, which is also the first row of this one."""
        return stage * self._strides[STAGE]

    def per_row(self, table: Floats) -> Floats:
        """A value for each row, from a table that is indexed by [stage, state]."""
        return np.tile(table, self._strides[STAGE] // self.states).ravel()
