"""Progression: what a formula still asks of a run, once a state has been read.

What it asks is held in disjunctive normal form. That is a set of alternatives, each of which is a
set of formulas ("X", f) and ("N", f) that must all hold of the rest of the run.
"""

from collections.abc import Iterable
from typing import TypeAlias

from ..errors import TooLargeError
from .formulas import Node

Letter: TypeAlias = frozenset[str]  # the names of the regions that hold a state
Obligation: TypeAlias = frozenset[frozenset[Node]]

MAX_WORK = 2_000_000  # operations on alternatives, which is a few seconds
MET: Obligation = frozenset([frozenset()])
FAILED: Obligation = frozenset()


def obligation_of(formula: Node) -> Obligation:
    """What a formula asks before any state has been read."""
    return _later("X", formula)


def may_end(obligation: Obligation) -> bool:
    """Whether a run that ends now has met it."""
    return any(all(operator == "N" for operator, _ in one) for one in obligation)


class Progression:
    """The progression of formulas, with a limit on the work that it takes."""

    def __init__(self) -> None:
        self._known: dict[tuple[Node, Letter], Obligation] = {}
        self._work = 0

    def after(self, obligation: Obligation, letter: Letter) -> Obligation:
        """What is left of an obligation after one more state."""
        alternatives: set[frozenset[Node]] = set()
        for one in obligation:
            rest = MET
            for _, formula in one:
                rest = self._both(rest, self._read(formula, letter))
            alternatives |= rest
        return self._minimal(alternatives)

    def _read(self, formula: Node, letter: Letter) -> Obligation:
        """What a formula that must hold from a state asks of the states after it."""
        if (found := self._known.get((formula, letter))) is not None:
            return found
        operator, *operands = formula
        if operator in ("in", "out"):
            found = MET if (operands[0] in letter) == (operator == "in") else FAILED
        elif operator in ("X", "N"):
            found = _later(operator, operands[0])
        elif operator == "U":
            waiting = self._both(self._read(operands[0], letter), _later("X", formula))
            found = self._minimal(self._read(operands[1], letter) | waiting)
        elif operator == "R":
            released = self._minimal(self._read(operands[0], letter) | _later("N", formula))
            found = self._both(self._read(operands[1], letter), released)
        else:
            found = MET if operator == "&" else FAILED
            for operand in operands:
                more = self._read(operand, letter)
                found = self._both(found, more) if operator == "&" else self._minimal(found | more)
        self._known[formula, letter] = found
        return found

    def _both(self, first: Obligation, second: Obligation) -> Obligation:
        self._count(len(first) * len(second))
        return self._minimal({one | other for one in first for other in second})

    def _minimal(self, alternatives: Iterable[frozenset[Node]]) -> Obligation:
        """The alternatives, without those that ask all that another does and more."""
        kept: list[frozenset[Node]] = []
        for one in sorted(alternatives, key=len):
            self._count(1 + len(kept) // 8)  # comparing two is far quicker than joining them
            if not any(map(one.issuperset, kept)):
                kept.append(one)
        return frozenset(kept)

    def _count(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise TooLargeError(
                "The formula has too many alternatives to be turned into an automaton. Write it as "
                "short parts that & joins, with F (a | b) in place of F a | F b."
            )


def _later(operator: str, formula: Node) -> Obligation:
    return frozenset([frozenset([(operator, formula)])])
