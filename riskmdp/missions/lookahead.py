"""Whether a run may go on from a state, while a model is explored and has no automaton yet."""

from functools import cache
from typing import TypeAlias

from .formulas import Formula
from .progression import Letter, Obligation, Progression, may_end, obligation_of

# What each part of the formula, by its number, may still ask of the runs that are in some state.
Prospects: TypeAlias = frozenset[tuple[int, Obligation]]


class Lookahead:
    """Follows each part of a formula by itself, so that the work does not double with each stop.

    It may therefore say that a run goes on where none does, but never the reverse.
    """

    def __init__(self, formula: Formula) -> None:
        self._parts = len(formula.parts)
        self.before_start: Prospects = frozenset(
            enumerate(obligation_of(part.node) for part in formula.parts)
        )
        self.after, self.goes_on = cache(self._after), cache(self._goes_on)
        self._step = cache(Progression().after)

    def _after(self, prospects: Prospects, letter: Letter) -> Prospects:
        """The prospects of the runs that enter one more state, and do not break the mission."""
        found = frozenset((i, rest) for i, one in prospects if (rest := self._step(one, letter)))
        return found if len({i for i, _ in found}) == self._parts else frozenset()

    @staticmethod
    def _goes_on(prospects: Prospects) -> bool:
        """Whether some of those runs may not have met the mission yet."""
        return not all(may_end(one) for _, one in prospects)
