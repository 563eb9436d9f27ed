"""The nodes of the branch and bound: ranges of the thresholds, and of the user's variables.

Each AVaR term has an *axis*, along which its threshold runs in whole steps. The first threshold is
called s. A *box* has a range on each axis, and is a *point* if each range holds one value.
"""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.steps import from_steps
from ...dp.grid import Grid
from ...measures.terms import Term
from ..pricing.bounds import BoundCurve, Range
from ..pricing.costs import is_terminal, over_range
from ..pricing.totals import PossibleTotals, possible_totals

Box: TypeAlias = tuple[Range, ...]


class Axis(NamedTuple):
    """The values that one AVaR term's threshold may take, in steps."""

    term: Term
    step: float
    first: int  # the least total; an optimal threshold is a total, so none lower is needed
    cap: float  # the total up to which the model tells totals apart
    member: int

    @classmethod
    def of(cls, term: Term, grid: Grid, member: int = 0) -> "Axis":
        """The axis of a term, whose total is the grid's own or a counter's."""
        if counter := grid.augmented.counter(term.column):
            return cls(term, counter.step, 0, counter.cap, member)
        return cls(term, grid.step, grid.cheapest, math.inf, member)


class ThresholdSpace:
    """The axes of a task, given each member's terms and grid. With no AVaR term there is one
    point, s = 0.

    If every terminal cost of one robot is an AVaR, only the budget that is left matters, and one
    sweep covers all s. The threshold of any higher level on the same total is then measured from s,
    below which its optimum never lies.
    """

    def __init__(
        self, terms: Sequence[Sequence[Term]], grids: Sequence[Grid], by_sweep: bool = True
    ) -> None:
        self.axes: list[Axis] = []
        self.axes_of: list[range] = []  # for each member, the numbers of its own
        for member, (own, grid) in enumerate(zip(terms, grids, strict=True)):
            avars = [term for term in dict.fromkeys(own) if term.has_threshold]
            avars.sort(key=lambda term: (not is_terminal(grid, term), term.level))
            self.axes_of.append(range(len(self.axes), len(self.axes) + len(avars)))
            self.axes += [Axis.of(term, grid, member) for term in avars]
        terminal = [term for term in terms[0] if is_terminal(grids[0], term)]
        covers = by_sweep and bool(terminal) and all(term.has_threshold for term in terminal)
        self.one_sweep_covers_all_s = covers
        self.is_measured_from_s = [covers and axis.term in terminal for axis in self.axes[1:]]
        self._grid = grids[0]

    @cached_property
    def totals(self) -> PossibleTotals | None:
        """The totals of one robot's grid, if it has several thresholds and s is on that total."""
        suits = len(self.axes_of) == 1 < len(self.axes)
        suits = suits and is_terminal(self._grid, self.axes[0].term)
        return possible_totals(self._grid) if suits else None

    def keep_to_totals(self, node: "Node") -> None:
        """Prune each s of a node at which some threshold cannot be a total.

        A mixture's quantiles are totals, and are its best thresholds in the objective and in every
        constraint at once. So each mixture still has its best point in some node.
        """
        if (totals := self.totals) is None:
            return
        s = totals.listed
        others = zip(self.axes[1:], node.other_ranges, self.is_measured_from_s, strict=True)
        for axis, (low, high), from_s in others:
            if from_s:
                s = s[totals.any_within(np.add(s, low), np.add(s, high))]
            elif is_terminal(self._grid, axis.term) and not totals.any_within(low, high):
                node.prune_below(math.inf, but_for=s[:0])
                return
        node.prune_below(totals.end, but_for=s)

    def root(self, variable_bounds: Floats) -> "Node":
        """The node with all the thresholds, and these bounds on the user's variables."""
        pairs = zip(self.axes[1:], self.is_measured_from_s, strict=True)
        others = tuple((0 if from_s else axis.first, math.inf) for axis, from_s in pairs)
        s_range = (self.axes[0].first, math.inf) if self.axes else (0, 0)
        return Node(s_range, others, variable_bounds)

    def box(self, node: "Node", s_range: Range) -> Box:
        """The part of a node with s in a range."""
        pairs, s = zip(node.other_ranges, self.is_measured_from_s, strict=True), s_range[0]
        return s_range, *((low + s * from_s, high + s * from_s) for (low, high), from_s in pairs)

    def relaxation(self, box: Box) -> dict[Term, Term]:
        """For each AVaR term, an expected loss that is nowhere above it in a box."""
        pairs = zip(self.axes, box, strict=False)
        return {axis.term: over_range(axis.term, axis.step, span) for axis, span in pairs}

    def at_best_thresholds(self, box: Box, member: int) -> dict[Term, Term]:
        """For each of a member's AVaR terms, its least value in a box. No mixture is below the
        mixture of its policies' values, so this is a relaxation too, and a tighter one."""
        spans = ((self.axes[i], box[i]) for i in self.axes_of[member])
        return {axis.term: _at_best_threshold(axis.term, axis.step, span) for axis, span in spans}

    def thresholds(self, point: Box, member: int = 0) -> dict[Term, float]:
        """The threshold of each of a member's AVaR terms at a point, in its total's own unit."""
        pairs = ((self.axes[i], point[i]) for i in self.axes_of[member])
        return {axis.term: float(from_steps(s, axis.step)) for axis, (s, _) in pairs}


@lru_cache(4096)
def _at_best_threshold(term: Term, step: float, span: Range) -> Term:
    return term.at_best_threshold(*from_steps(span, step).tolist())


def is_point(box: Box) -> bool:
    """Whether a box holds one value of each threshold."""
    return all(low == high for low, high in box)


class Node:
    """A node of the search tree, with a lower bound for each s in it.

    It has a range of s, a range of each other threshold, and the lower and upper bounds of
    the user's variables. If it ``is_open_ended``, its last bound holds for all higher s too.
    """

    def __init__(self, s_range: Range, other_ranges: Box, variable_bounds: Floats) -> None:
        self.first, self.is_open_ended = int(s_range[0]), s_range[1] == math.inf
        self.other_ranges, self.variable_bounds = other_ranges, variable_bounds
        size = 1 if self.is_open_ended else int(s_range[1]) - self.first + 1
        self.lower_bounds, self._active = np.full(size, -np.inf), np.ones(size, bool)
        self.curves: list[BoundCurve] = []  # kept while it is open-ended, to extend its bounds

    @property
    def last(self) -> int:
        """The s of the last bound."""
        return self.first + len(self.lower_bounds) - 1

    @property
    def best_bound(self) -> float:
        """The least bound of all the s that are still active."""
        return self.bound((-math.inf, math.inf))

    def bound(self, s_range: Range) -> float:
        """The least bound of the active s in a range."""
        part = self._slice(s_range)
        return float(self.lower_bounds[part].min(initial=np.inf, where=self._active[part]))

    def add_bounds(self, curves: Iterable[BoundCurve]) -> None:
        """Raise the bounds to these curves."""
        for curve in curves:
            if self.is_open_ended:
                if len(curve.values) or curve.last < math.inf:
                    self.extend_to(curve.end if len(curve.values) else int(curve.last) + 1)
                self.curves.append(curve)
            self._apply(curve, 0)

    def extend_to(self, s: int) -> None:
        """Give each s below this one a bound of its own."""
        if self.is_open_ended and (more := s - self.last) > 0:
            had = len(self.lower_bounds) - 1
            self.lower_bounds = np.append(self.lower_bounds, np.full(more, self.lower_bounds[-1]))
            self._active = np.append(self._active, np.full(more, self._active[-1]))
            for curve in self.curves:
                self._apply(curve, had)

    def prune_below(self, end: float, but_for: Ints) -> None:
        """Prune each s below ``end``, but for some that are given in order."""
        stop = int(max(min(end, self.last + 1) - self.first, 0))
        if self.is_open_ended and (end < math.inf or (but_for >= self.last).any()):
            stop = min(stop, self.last - self.first)  # the last bound stands for an s that stays
        kept = but_for[(self.first <= but_for) & (but_for < self.first + stop)] - self.first
        bounds = self.lower_bounds[kept]
        self.lower_bounds[:stop] = np.inf
        self.lower_bounds[kept] = bounds

    def close(self, s_range: Range) -> None:
        """Do no more for a range of s. Its bounds stay as they are."""
        self.extend_to(int(s_range[0]))
        self._active[self._slice(s_range)] = False

    def unpruned_range(self, cutoff: float) -> Range:
        """The range that holds each active s with a bound below the cutoff. There must be one."""
        unpruned = self.first + np.flatnonzero(self._active & (self.lower_bounds < cutoff))
        low, high = int(unpruned[0]), int(unpruned[-1])
        return low, math.inf if self.is_open_ended and high == self.last else high

    def best_s(self, guess: int) -> int:
        """The active s with the least bound, and among equals the nearest to a guess."""
        tied = self.first + np.flatnonzero(self._active & (self.lower_bounds == self.best_bound))
        s = int(tied[np.abs(tied - guess).argmin()])
        if self.is_open_ended and s == self.last:
            self.extend_to(max(s, guess) + 1)
            return guess if guess > s and self.bound((guess, guess)) == self.best_bound else s
        return s

    def child(self, s_range: Range = (-math.inf, math.inf)) -> "Node":
        """A copy of the node, or of its part with s in a range."""
        low, high = s_range
        self.extend_to(int(max(low if high == math.inf else high + 1, self.first)))
        child, part = copy(self), self._slice(s_range)
        child.first = self.first + part.start
        child.is_open_ended = self.is_open_ended and high == math.inf
        child.lower_bounds = self.lower_bounds[part].copy()
        child._active = self._active[part].copy()
        child.variable_bounds = self.variable_bounds.copy()
        child.curves = self.curves.copy() if child.is_open_ended else []
        return child

    def for_tie_break(self, cutoff: float) -> "Node":
        """A copy for a second objective: each s with a bound above the cutoff is pruned."""
        child = self.child()
        child.lower_bounds = np.where(self.lower_bounds > cutoff, np.inf, -np.inf)
        child._active[:] = True
        child.curves = [part for curve in child.curves for part in curve.pruning_above(cutoff)]
        return child

    def _slice(self, s_range: Range) -> slice:
        low, high = (int(min(max(s, self.first), self.last)) - self.first for s in s_range)
        return slice(low, high + 1)

    def _apply(self, curve: BoundCurve, start: int) -> None:
        bounds = curve.over(np.arange(self.first + start, self.last + 1))
        if self.is_open_ended:
            bounds[-1] = curve.min_from(self.last)
        np.maximum(self.lower_bounds[start:], bounds, out=self.lower_bounds[start:])
