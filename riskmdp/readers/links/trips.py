"""What deployment and road_network share: the ends, the resources and the parallel links."""

import re
from collections.abc import Callable, Hashable
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...errors import warn
from ...support.labels import show
from ...support.pickling import Sealed
from ..ends import as_start, locate
from ..misspellings import misspelt_nodes
from ..reach import fewest_moves
from ..record import Rows, free_name
from ..tables.table import LEAVE_OUT
from ..tables.wording import key, words
from .quantities import quantity
from .record import Links, is_amount

Mark = tuple[Hashable, ...]  # what tells parallel links apart in the label of an action

_IDENTIFIER = re.compile(r"(.*[\W_]|osm|edge|link|f)?id|key|index", re.IGNORECASE)
_NO_SUMS = {"lanes", "maxspeed", "speed", "capacity", "width", "grade", "bearing", "ref", "name"}


def trip_rows(links: Links, outcomes: Callable[["Trip"], Rows], start: Any, goal: Any) -> Rows:
    """The rows that a reader's function gives for a trip. The links are kept, for another trip."""
    remedy = "Call replace before the model is sent to another process."
    return _rows(Sealed((links, outcomes), remedy), start, goal)


def _rows(kept: Sealed[tuple[Links, Callable[["Trip"], Rows]]], start: Any, goal: Any) -> Rows:
    links, outcomes = kept.open()
    rows = outcomes(Trip(links, start, goal))
    rows.may_omit_exits = True
    rows.again = partial(_rows, kept, start=as_start(rows.states, rows.start), goal=rows.found)
    return rows


class Trip:
    """A network with a start and goals. ``used`` marks the rows that a run may take."""

    def __init__(self, links: Links, start: Any, goal: Any) -> None:
        self.links = links
        self.start, self.found = locate(links.nodes, start, goal)
        self.goal = self.found.marked
        self.closed = links.zones & ~self.found.destinations
        self.used = ~self.goal[links.source] & ~self.closed[links.target]
        self.read_otherwise: tuple[str, ...] = ()  # columns with no role that are no resources

    def rows(
        self,
        row: Ints,
        actions: list[Hashable],
        action: Ints,
        target: Ints,
        probability: Floats,
        columns: dict[str, Floats],
    ) -> Rows:
        """The model's outcomes. ``row`` is the row of the table from which each comes."""
        links = self.links
        found, skipped = self.resources
        for name, values in found.items():
            columns[free_name(name, columns)] = values[row]
        outcomes = links.source[row], action, target, probability
        rows = Rows(links.nodes, actions, *outcomes, columns, self.start, self.found)
        rows.place = lambda members: links.place(row[members])
        rows.places, rows.skipped = links.places, skipped
        if self.found.mission and np.any(links.zones):
            rows.zones = links.zones & self.found.destinations
            rows.advice = "A route may stop at a zone of the file, but never passes through one. "
        if self.found.mission and not _all_two_way(links):
            rows.advice += "Some links are taken to run one way: if none does, give two_way=True."
        rows.warnings = self._one_way_advice() + misspelt_nodes(rows)
        return rows

    @cached_property
    def resources(self) -> tuple[dict[str, Floats], dict[str, str]]:
        """The other columns that can be summed along a route, and why each of the rest cannot."""
        links, found, skipped = self.links, {}, {}
        for name in links.numeric_extras():
            if _IDENTIFIER.fullmatch(name) or name in ("speed", *self.read_otherwise):
                continue
            values = links.numbers(name, self.used, strict=False)
            if links.noun == "edge" and not links.from_file:  # in a graph, "2" is text
                typed = [isinstance(c, Real) and type(c) is not bool for c in links.frame[name]]
                values = np.where(typed, values, np.nan)
            if not (wrong := np.flatnonzero(self.used & ~is_amount(values))).size:
                found[name] = values
                continue
            cell = links.frame[name].iloc[wrong[0]]
            held = "is empty" if pd.isna(cell) is True or cell == "" else f"holds {show(cell)}"
            skipped[name] = (
                f"Column {show(name)} is not a resource, because it {held} "
                f"({links.place(wrong[:1])}). A resource has a number, 0 or more, for every edge."
            )
            # Road data is full of sparse columns and of signed ones. Neither is a mistake.
            gaps_only = np.isnan(values[wrong]).all() and 2 * len(wrong) < self.used.sum()
            if gaps_only and _can_be_summed(name):
                warn(f"{skipped[name]} {LEAVE_OUT.format(name=show(links.titles[name]))}")
        return found, skipped

    def _one_way_advice(self) -> list[str]:
        """Advice for when only the direction of the links keeps the start from the goal."""
        if not self.goal.any() or self._arrives(directed=True) or not self._arrives(directed=False):
            return []
        return [
            "Each link is taken to run one way, from its source to its target, and so no route "
            "leads to the goal. One would if the links ran both ways: if they do, give "
            "two_way=True."
        ]

    def _arrives(self, directed: bool) -> bool:
        """Whether some route leads from each start to a goal."""
        links, shut = self.links, self.closed & (self.start == 0)
        kept = ~shut[links.source] & ~shut[links.target]
        steps = fewest_moves(links.target[kept], links.source[kept], self.goal, directed)
        return bool(np.isfinite(steps[self.start > 0]).all())


def _all_two_way(links: Links) -> bool:
    return bool(np.isin(links.source + 1j * links.target, links.target + 1j * links.source).all())


def _can_be_summed(name: str) -> bool:
    return _NO_SUMS.isdisjoint([key(name), *words(name)]) and quantity(name) != "speed"


def link_actions(links: Links, row: Ints, move: Ints) -> tuple[Ints, list[tuple[int, Mark]]]:
    """Each choice's action, and each action's move and mark, from which to make its label.

    A choice is a row of the table and a move from its source. Those that make the same move are
    marked with their edge's key, or a count from 0. The others have an empty mark.
    """
    frame = pd.DataFrame({"source": links.source[row], "move": move})
    parallel: Flags = frame.duplicated(keep=False).to_numpy()
    mark = np.zeros(len(move), np.int64)
    seen: dict[Hashable, int] = {}
    if parallel.any():
        frame = frame[parallel]
        marks = frame.groupby(["source", "move"]).cumcount().tolist()
        if links.keys is not None:
            keys = [links.keys[i] for i in row[parallel]]
            # The way back along one edge may have the key of another edge.
            if len({*zip(frame["source"], frame["move"], keys, strict=True)}) == len(keys):
                marks = keys
        mark[parallel] = [seen.setdefault(label, len(seen) + 1) for label in marks]
    every: list[Mark] = [(), *((label,) for label in seen)]
    codes, action = np.unique(move * len(every) + mark, return_inverse=True)
    return action, [(code // len(every), every[code % len(every)]) for code in codes.tolist()]
