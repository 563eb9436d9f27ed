"""Where the search looks: ranges of the thresholds, and of the user's own variables.

Each AVaR term has an *axis*, along which its threshold runs in whole steps. The first axis is
called s. A *box* has a range on each axis, and is a *point* if each range holds one value.
"""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Floats
from ...dp.grid import Grid
from ...measures.terms import Term
from ..pricing.subproblems import Curve, Range, at_goal, slides, within

Box: TypeAlias = tuple[Range, ...]


class Axis(NamedTuple):
    """An optimal threshold is a value of the total, so none below ``first`` is needed."""

    term: Term
    step: float
    first: int
    counted: float  # the total, in steps, up to which the model tells totals apart

    @classmethod
    def of(cls, term: Term, grid: Grid) -> "Axis":
        """The axis of a term, whose total is the grid's own or a counter's."""
        if counter := grid.augmented.counter(term.column):
            return cls(term, counter.step, 0, counter.cap)
        return cls(term, grid.step, grid.cheapest, math.inf)


class Space:
    """The axes of a linear task. With no AVaR term there is one point, s = 0.

    The task ``slides`` if one sweep serves every s. Any higher level on the same total then
    ``follows``: its range is counted from s, below which its best threshold never lies.
    """

    def __init__(self, terms: Sequence[Term], grid: Grid, may_slide: bool = True) -> None:
        bending = [term for term in terms if term.has_threshold]
        bending.sort(key=lambda term: (not at_goal(grid, term), term.level))
        self.axes = [Axis.of(term, grid) for term in bending]
        leads = may_slide and bool(bending) and at_goal(grid, bending[0])
        self.slides = leads and all(slides(grid, term) for term in terms)
        self.follows = [self.slides and at_goal(grid, term) for term in bending[1:]]

    def whole(self, lower: Floats, upper: Floats) -> "Region":
        """All the thresholds, with these bounds on the user's variables."""
        pairs = zip(self.axes[1:], self.follows, strict=True)
        others = tuple((0 if follows else axis.first, math.inf) for axis, follows in pairs)
        along = (self.axes[0].first, math.inf) if self.axes else (0, 0)
        return Region(along, others, lower, upper)

    def box(self, region: "Region", along: Range) -> Box:
        """The part of a region with s in a range."""
        pairs = zip(region.others, self.follows, strict=True)
        return along, *((a + along[0] * f, b + along[0] * f) for (a, b), f in pairs)

    def linear(self, box: Box) -> dict[Term, Term]:
        """For each AVaR term, a linear one that is nowhere above it in a box."""
        pairs = zip(self.axes, box, strict=False)
        return {axis.term: within(axis.term, axis.step, span) for axis, span in pairs}


def is_point(box: Box) -> bool:
    """Whether a box holds one value of each threshold."""
    return all(low == high for low, high in box)


class Region:
    """A range of s, of each other threshold and of each own variable, with a bound for each s.

    If the range of s has no end, the last of ``floors`` stands for that s and all above it.
    """

    def __init__(self, along: Range, others: Box, lower: Floats, upper: Floats) -> None:
        self.first, self.endless = int(along[0]), along[1] == math.inf
        self.others, self.lower, self.upper = others, lower, upper
        size = 1 if self.endless else int(along[1]) - self.first + 1
        self.floors, self._open = np.full(size, -np.inf), np.ones(size, bool)
        self.curves: list[Curve] = []  # kept while there is no end, to go on from

    @property
    def last(self) -> int:
        """The s of the last floor."""
        return self.first + len(self.floors) - 1

    @property
    def hope(self) -> float:
        """The least bound of all that is still open."""
        return float(self.floors.min(initial=np.inf, where=self._open))

    def add(self, curves: Iterable[Curve]) -> None:
        """Take note of lower bounds."""
        for curve in curves:
            if self.endless:
                if len(curve.values) or curve.last < math.inf:
                    self.reach(curve.end if len(curve.values) else int(curve.last) + 1)
                self.curves.append(curve)
            self._apply(curve, 0)

    def reach(self, s: int) -> None:
        """Tell apart each s below this one."""
        if self.endless and (more := s - self.last) > 0:
            had = len(self.floors) - 1
            self.floors = np.append(self.floors, np.full(more, self.floors[-1]))
            self._open = np.append(self._open, np.full(more, self._open[-1]))
            for curve in self.curves:
                self._apply(curve, had)

    def least(self, along: Range) -> float:
        """The least bound of what is open in a range of s."""
        part = self._part(along)
        return float(self.floors[part].min(initial=np.inf, where=self._open[part]))

    def close(self, along: Range) -> None:
        """Do no more for a range of s. Its bounds stay as they are."""
        self.reach(int(along[0]))
        self._open[self._part(along)] = False

    def hopeful(self, cutoff: float) -> Range:
        """The range that holds each open s whose bound is below the cutoff. There must be one."""
        places = np.flatnonzero(self._open & (self.floors < cutoff))
        high = self.first + int(places[-1])
        return self.first + int(places[0]), math.inf if self.endless and high == self.last else high

    def best(self, near: int) -> int:
        """The open s with the least bound, and among equals the nearest to a given one."""
        equal = self.first + np.flatnonzero(self._open & (self.floors == self.hope))
        s = int(equal[np.abs(equal - near).argmin()])
        if self.endless and s == self.last:
            self.reach(max(s, near) + 1)
            return near if near > s and self.least((near, near)) == self.hope else s
        return s

    def part(self, along: Range = (-math.inf, math.inf)) -> "Region":
        """A copy, or that of a range of s."""
        self.reach(int(max(along[0] if along[1] == math.inf else along[1] + 1, self.first)))
        other, part = copy(self), self._part(along)
        other.first, other.endless = self.first + part.start, self.endless and along[1] == math.inf
        other.floors, other._open = self.floors[part].copy(), self._open[part].copy()
        other.lower, other.upper = self.lower.copy(), self.upper.copy()
        other.curves = self.curves.copy() if other.endless else []
        return other

    def within(self, most: float) -> "Region":
        """A copy for another objective, with each s ruled out whose bound is above ``most``."""
        other = self.part()
        other.floors, other._open[:] = np.where(self.floors > most, np.inf, -np.inf), True
        other.curves = [out for curve in other.curves for out in curve.ruling_out(most)]
        return other

    def _part(self, along: Range) -> slice:
        low, high = (int(min(max(s, self.first), self.last)) - self.first for s in along)
        return slice(low, high + 1)

    def _apply(self, curve: Curve, start: int) -> None:
        bound = curve.at(np.arange(self.first + start, self.last + 1))
        if self.endless:
            bound[-1] = curve.onward(self.last)
        np.maximum(self.floors[start:], bound, out=self.floors[start:])
