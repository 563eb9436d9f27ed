"""The automaton of a mission, as a memory. Its value is called the progress."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Flags, Ints
from .memory import Amounts, Index, Memories

DONE, BROKEN = "done", "broken"


@dataclass(eq=False, frozen=True)
class Automaton:
    """The memory of how far a mission has come, after the states that a run has entered.

    It reads each state as a *letter*, which stands for the set of regions that hold the state. The
    values at which the mission goes on come first. Then come ``done`` and ``broken``.
    """

    formula: str
    words: tuple[str, ...]  # per value: how the user reads it, such as "a, c to go"
    letter: Ints  # per state
    initial: Ints  # per letter: the value if a run begins with it
    following: Ints  # [value, letter]: the next value

    @property
    def size(self) -> int:
        """The number of values."""
        return len(self.words)

    @property
    def done(self) -> int:
        """The value once the mission is met, which is also the number of values before that."""
        return self.size - 2

    @property
    def broken(self) -> int:
        """The value once no sequence of letters can meet the mission."""
        return self.size - 1

    def first(self, state: Index, amounts: Amounts) -> Index:
        """The value once the start has been read."""
        return self.initial[self._letter_of(state)]

    def update(self, value: Index, state: Index, amounts: Amounts) -> Index:
        """The value once one more state has been read."""
        return self.following[value, self._letter_of(state)]

    def occurs(self) -> Flags:
        """[value, state]: whether entering the state can give that value.

        For example, no run is at a stop while that stop is still to go.
        """
        letters = np.arange(len(self.initial))
        occurs = np.zeros(self.following.shape, bool)
        occurs[np.vstack([self.initial, self.following[: self.done]]), letters] = True
        return occurs[:, self.letter]

    def agrees_with(self, other: "Automaton", among: Flags) -> bool:
        """Whether both take the same values on all the runs that stay ``among`` some states."""
        own, others = np.unique(np.stack([self.letter, other.letter])[:, among], axis=1)
        return np.array_equal(self.initial[own], other.initial[others]) and np.array_equal(
            self.following[:, own], other.following[:, others]
        )

    def to_json(self) -> dict[str, Any]:
        """Its fields, without the two last values, which are the same in every automaton."""
        return {
            "formula": self.formula,
            "progress": self.words[: self.done],
            "letters": self.letter.tolist(),
            "first": self.initial.tolist(),
            "next": self.following[: self.done].tolist(),
        }

    @classmethod
    def of(
        cls, formula: str, words: list[str], letter: Ints, initial: Ints, following: Ints
    ) -> "Automaton":
        """The automaton that has these values, and then ``done`` and ``broken``."""
        last = np.repeat([[len(words)], [len(words) + 1]], len(initial), axis=1)
        following = np.vstack([following.reshape(-1, len(initial)), last])
        return cls(formula, (*words, DONE, BROKEN), letter, initial, following)

    def _letter_of(self, state: Index) -> Index:
        # The state is a row of a product if a policy is followed on a model with another mission.
        return self.letter[state % len(self.letter)]


def automaton_in(memories: Memories) -> Automaton | None:
    """The automaton among some memories, if there is one. It always comes first."""
    return memories[0] if memories and isinstance(memories[0], Automaton) else None
