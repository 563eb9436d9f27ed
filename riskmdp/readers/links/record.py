"""A network's links, in the one form that every source gives."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.places import Places
from ...errors import ModelError
from ..tables.table import Table


@dataclass(eq=False, kw_only=True)
class Links(Table):
    """A table whose rows each belong to a link. A link may have several rows."""

    nodes: list[Hashable]
    source: Ints  # per row: an index into nodes
    target: Ints  # per row: an index into nodes
    link: Ints  # per row: the number of its link; each row has its own until ``orient``
    lists_edges: bool = False  # whether the source's format gives each edge one row
    keys: list[Hashable] | None = None  # per row of a multigraph: the edge's key
    undirected: bool = False  # whether the source is a graph whose edges have no direction
    zones: Flags | bool = False  # per node: a route may begin or end here, but not pass through
    places: Places | None = None

    def take(self, rows: Ints) -> "Links":
        """These rows, which may repeat. Each is still known by its place in the source."""
        return replace(
            self,
            frame=self.frame.iloc[rows].copy(),
            source=self.source[rows],
            target=self.target[rows],
            link=self.link[rows],
            keys=None if self.keys is None else [self.keys[row] for row in rows.tolist()],
        )

    def amounts(self, name: str, used: Flags) -> Floats:
        """A column that must hold a finite number, 0 or more, in each used row."""
        values = self.numbers(name, used)
        self.refuse(name, values, used & ~is_amount(values), "a finite number, 0 or more")
        return values

    def refuse(self, name: str, values: Floats, wrong: Flags, wanted: str) -> None:
        """Raise if any row is wrong."""
        if wrong.any():
            first = values[wrong.argmax()]
            value = "empty or NaN" if np.isnan(first) else f"{first:.12g}"
            what = self.titles[name] if name == "time" else name  # a mean or a length may stand in
            where = self.first_place(wrong)
            raise ModelError(f"The {what} of an edge is {value} ({where}). It must be {wanted}.")


def is_amount(values: Floats) -> Flags:
    """Whether each value is finite, and 0 or more."""
    return (values >= 0) & (values < math.inf)


def table_links(table: Table) -> Links:
    """The links of a table whose columns ``source`` and ``target`` hold the nodes' labels."""
    (source, target), nodes = table.labels("source", "target")
    table.refuse_empty("source", source < 0)
    table.refuse_empty("target", target < 0)
    fields = vars(replace(table, frame=table.frame.copy()))
    return Links(**fields, nodes=nodes, source=source, target=target, link=np.arange(len(source)))
