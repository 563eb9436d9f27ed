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

    def at(self, rows: Ints, spent: Ints) -> "Rules":
        """For each of these rows, the rules that apply at the total so far that goes with it."""
        row = owners(self.bounds)
        begins = np.flatnonzero(self._begins())
        since = np.where(self.changes(), self.since, -(2.0**63))[begins]
        keys = row[begins] + 1j * since  # complex numbers sort as pairs do
        draw = np.searchsorted(keys, rows + 1j * spent, side="right") - 1
        by_draw = self._replace(bounds=np.append(begins, len(row)))
        return by_draw.rows(np.where(np.diff(self.bounds)[rows] > 0, draw, -1))

    def split_at(self, breaks: Ints) -> "Rules":
        """The same plan, with a new rule beginning in each row at each of these rising totals."""
        if not len(breaks):
            return self
        changes = self.changes()
        first = np.searchsorted(breaks, np.where(changes, self.since, -np.inf), side="right")
        pieces = offsets(np.searchsorted(breaks, self.until()) - first + 1)
        rule = owners(pieces)
        nth = np.arange(len(rule)) - pieces[rule]
        own = np.where(changes, self.since, np.minimum(self.since, breaks[0] - 1))
        since = np.where(nth > 0, breaks[first[rule] + nth - 1], own[rule])
        order = np.lexsort((since, owners(self.bounds)[rule]))
        rule = rule[order]
        return Rules(pieces[self.bounds], since[order], self.action[rule], self.probability[rule])

    def merged(self) -> "Rules":
        """The same plan, with each action once in a draw, and no sure rule twice in a row."""
        draw = np.cumsum(self._begins())
        _, first, same = np.unique(draw + 1j * self.action, return_index=True, return_inverse=True)
        probability = np.bincount(same, self.probability).astype(float)
        row, action = owners(self.bounds)[first], self.action[first]
        is_sure = np.bincount(draw[first])[draw[first]] == 1
        kept = np.ones(len(first), bool)
        kept[1:] = ~(is_sure[1:] & is_sure[:-1] & (np.diff(row) == 0) & (np.diff(action) == 0))
        bounds = np.searchsorted(row[kept], np.arange(len(self.bounds)))
        probability = np.where(is_sure, 1.0, probability)
        return Rules(bounds, self.since[first[kept]], action[kept], probability[kept])

    def until(self) -> Floats:
        """The total so far, in steps, at which each rule ceases to apply."""
        begins = self._begins()
        starts = np.where(self.changes(), self.since, np.inf)[begins]
        return np.append(starts[1:], np.inf)[np.cumsum(begins) - 1]

    def _begins(self) -> Flags:
        """Whether each rule is the first of its draw: of those in its row with the same since."""
        begins = np.ones(len(self.since), bool)
        begins[1:] = (np.diff(owners(self.bounds)) != 0) | (np.diff(self.since) != 0)
        return begins


Plans: TypeAlias = list[tuple[float, Rules]]  # one is drawn, by its probability, as a run begins
