"""The decision rules of a policy, as arrays. A policy is a mixture of one or more plans."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .arrays import Flags, Floats, Ints, gather, offsets, owners


class Rules(NamedTuple):
    """The decision rules of one plan: the action for each row and each total so far.

    A row is a state with the values of the policy's memories, as ``MemoryLayout`` numbers them.
    Row i owns the rules ``bounds[i]:bounds[i + 1]``, sorted by ``since``, the total so far in steps
    from which each applies. Among rules with the same ``since``, one is drawn by its probability.
    The first rules of a row apply to any lower total too. Their ``since`` is 0 unless a total can
    be below 0.
    """

    bounds: Ints
    since: Ints
    action: Ints  # the index of the action's label
    probability: Floats

    @classmethod
    def stationary(cls, action: Ints, choice: Ints) -> "Rules":
        """One deterministic rule for each state whose choice is not -1."""
        taken = action[choice[choice >= 0]]
        return cls(offsets(choice >= 0), np.zeros(len(taken), np.int64), taken, np.ones(len(taken)))

    def rows(self, rows: Ints) -> "Rules":
        """The rules of these rows; -1 stands for a row with none."""
        padded = np.append(self.bounds, self.bounds[-1])
        bounds, kept = gather(padded, np.where(rows < 0, len(self.bounds) - 1, rows))
        return Rules(bounds, self.since[kept], self.action[kept], self.probability[kept])

    def followed_by(self, other: "Rules") -> "Rules":
        """These rows, then the other's."""
        bounds = np.concatenate([self.bounds[:-1], other.bounds + self.bounds[-1]])
        joined: list[Any] = [np.append(*pair) for pair in zip(self[1:], other[1:], strict=True)]
        return Rules(bounds, *joined)

    def with_rows(self, rows: Ints | list[int], other: "Rules") -> "Rules":
        """These rules, with the given rows replaced by the rows of ``other``, in order."""
        source = np.arange(len(self.bounds) - 1)
        source[rows] = len(source) + np.arange(len(rows))
        return self.followed_by(other).rows(source)

    def changes(self) -> Flags:
        """Whether each rule takes over from an earlier one of its row."""
        return self.since != self.since[self.bounds[owners(self.bounds)]]

    def until(self) -> Floats:
        """The total so far, in steps, at which each rule ceases to apply."""
        row = owners(self.bounds)
        begins = np.ones(len(row), bool)
        begins[1:] = (np.diff(row) != 0) | (np.diff(self.since) != 0)
        starts = np.where(self.changes(), self.since, np.inf)[begins]
        return np.append(starts[1:], np.inf)[np.cumsum(begins) - 1]


Plans: TypeAlias = list[tuple[float, Rules]]  # one is drawn, by its probability, as a run begins
