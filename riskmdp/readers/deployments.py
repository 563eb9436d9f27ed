"""The paper's deployment problem: cross a graph, choosing a speed on each edge."""

import math
import os
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Flags, Floats, Ints, offsets
from ..errors import ModelError
from ..support.labels import show, spelling, suggest
from .ends import locate
from .names import misspelt
from .networks import graph_edges, is_graph
from .record import Rows, free_name
from .speeds import DEFAULT_SPEEDS, Speeds, check_speeds
from .tables import table as tables
from .tables.files import read_file
from .tables.headers import Headers, Layout
from .tables.table import Table

EDGES = Layout(
    roles={
        "source": "from fromnode nodefrom sourcenode initnode startnode start origin src tail u",
        "target": "to tonode nodeto targetnode termnode endnode end destination dest dst head v",
        "time": "traveltime freeflowtime duration minutes seconds cost weight",
        "speed": "",
        "probability": "prob success successprobability psuccess p",
    },
    required=[["source"], ["target"], ["time"]],
    labels=["source", "target", "speed"],
)
_IDENTIFIER = re.compile(r"(.*[\W_]|osm|edge|link|f)?id|key|index", re.IGNORECASE)
_UNNAMED_SPEED = "go"


def deployment_rows(
    edges: Any,
    *,
    start: Any,
    goal: Any,
    speeds: Mapping[Any, tuple[float, float]] | None,
    time: str,
    columns: Mapping[Any, str | None] | None,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
) -> Rows:
    """Read the arguments of ``deployment``."""
    offered = check_speeds(DEFAULT_SPEEDS if speeds is None else speeds)
    headers = Headers(EDGES, columns)
    nodes = keys = None
    if is_graph(edges):
        table, nodes, keys = graph_edges(edges, time, headers)
    else:
        if time != "time":
            headers.columns[time] = "time"
        if isinstance(edges, str | os.PathLike):
            table = read_file(edges, headers, sheet, encoding, decimal)
        elif isinstance(edges, pd.DataFrame):
            table = tables.from_frame(edges, headers, decimal=decimal)
        else:
            raise ModelError(
                "edges is a DataFrame, the path of a table or a networkx graph, "
                f"not a {type(edges).__name__}."
            )
    return _rows(table, nodes, keys, offered, start, goal)


@dataclass
class _Ways:
    """The ways of crossing: each is an edge at one speed."""

    edge: Ints  # the row of the table
    speed: Ints  # an index into names
    names: list[Hashable]
    factor: Floats
    success: Floats


def _rows(
    table: Table,
    nodes: list[Hashable] | None,
    keys: list[Hashable] | None,
    speeds: Speeds,
    start: Any,
    goal: Any,
) -> Rows:
    if nodes is None:
        (source, target), nodes = table.labels("source", "target")
        table.refuse_empty("source", source < 0)
        table.refuse_empty("target", target < 0)
    else:
        source, target = table.frame["source"].to_numpy(), table.frame["target"].to_numpy()
    weights, goals = locate(nodes, start, goal)
    used = ~goals[source]
    time = table.numbers("time", used)
    _refuse(table, "time", time, used & ~_is_amount(time), "It must be a finite number, 0 or more.")
    ways = _ways(table, speeds, used)
    action, actions = _actions(ways, source, target, nodes, keys)

    # Each way has two outcomes, side by side: success, then failure.
    edge = np.repeat(ways.edge, 2)
    failed = np.tile([False, True], len(ways.edge))
    with np.errstate(over="ignore"):
        cost = np.repeat(time[ways.edge] * ways.factor, 2)
    columns = {"cost": cost, "failures": failed.astype(np.float64)}
    for name, values in _resources(table, used).items():
        columns[free_name(name, columns)] = values[edge]
    rows = Rows(
        nodes,
        actions,
        source[edge],
        np.repeat(action, 2),
        np.where(failed, source[edge], target[edge]),
        np.column_stack([ways.success, 1 - ways.success]).ravel(),
        columns,
        weights,
        goals,
        place=lambda members: table.place(edge[members]),
    )
    rows.doubts = misspelt(rows, sinks_are_usual=True)
    return rows


def _ways(table: Table, speeds: Speeds, used: Flags) -> _Ways:
    """A row with a probability is one way. One without offers the speed it names, or else all."""
    size, present = len(table.frame), table.frame.columns
    success = np.full(size, np.nan)
    if "probability" in present:
        success = table.numbers("probability", used)
        wrong = used & ((success < 0) | (success > 1))
        _refuse(table, "probability", success, wrong, "It must be from 0 to 1.")
    named, labels = np.full(size, -1), list[Hashable]()
    known = {spelling(name): i for i, name in enumerate(speeds)}
    if "speed" in present:
        (codes,), written = table.labels("speed")
        # In a table of roads, a column of numbers called "speed" is likely to be in km/h.
        foreign = table.is_numeric("speed") and known.keys().isdisjoint(map(spelling, written))
        if "probability" in present or not foreign:
            named, labels = codes, written

    names = list(speeds)
    for label in [*labels, _UNNAMED_SPEED]:
        if known.setdefault(spelling(label), len(names)) == len(names):
            names.append(label)
    speed = np.array([known[spelling(label)] for label in [*labels, _UNNAMED_SPEED]])[named]
    own = ~np.isnan(success)
    every = ~own & (named < 0)
    if (unknown := np.flatnonzero(used & ~own & ~every & (speed >= len(speeds)))).size:
        label = names[speed[unknown[0]]]
        raise ModelError(
            f"The speed {show(label)} ({table.place(unknown[:1])}) has no probability, and is not "
            f"one of {show(tuple(speeds))}.{suggest(label, speeds)} Give it a probability, add it "
            "to speeds=, or leave the column out with columns={'speed': None}."
        )

    counts = np.where(every, len(speeds), 1) * used
    edge = np.repeat(np.arange(size), counts)
    speed = np.where(every[edge], np.arange(len(edge)) - offsets(counts)[edge], speed[edge])
    factor, chance = np.array(list(speeds.values()))[np.where(own[edge], 0, speed)].T
    return _Ways(
        edge,
        speed,
        names,
        np.where(own[edge], 1, factor),
        np.where(own[edge], success[edge], chance),
    )


def _actions(
    ways: _Ways, source: Ints, target: Ints, nodes: list[Hashable], keys: list[Hashable] | None
) -> tuple[Ints, list[Hashable]]:
    """Each way's action, and the labels. Parallel edges get their key, or a count from 0."""
    move = target[ways.edge] * len(ways.names) + ways.speed
    frame = pd.DataFrame({"source": source[ways.edge], "move": move})
    parallel = frame.duplicated(keep=False).to_numpy()
    third = np.zeros(len(move), np.int64)
    thirds: dict[Hashable, int] = {}
    if parallel.any():
        if keys is None:
            marks = frame[parallel].groupby(["source", "move"]).cumcount().tolist()
        else:
            marks = [keys[row] for row in ways.edge[parallel]]
        third[parallel] = [thirds.setdefault(mark, len(thirds) + 1) for mark in marks]
    tails = [(), *((mark,) for mark in thirds)]
    codes, action = np.unique(move * len(tails) + third, return_inverse=True)
    parts = np.unravel_index(codes, (len(nodes), len(ways.names), len(tails)))
    triples = zip(*(part.tolist() for part in parts), strict=True)
    return action, [(nodes[x], ways.names[s], *tails[t]) for x, s, t in triples]


def _resources(table: Table, used: Flags) -> dict[str, Floats]:
    """The other columns that can be summed along a route. Road data has many that cannot."""
    found = {}
    for name in table.numeric_extras():
        if not _IDENTIFIER.fullmatch(name):
            values = table.numbers(name, used, strict=False)
            if _is_amount(values[used]).all():
                found[name] = values
    return found


def _is_amount(values: Floats) -> Flags:
    return (values >= 0) & (values < math.inf)


def _refuse(table: Table, name: str, values: Floats, wrong: Flags, advice: str) -> None:
    if wrong.any():
        first = np.flatnonzero(wrong)[:1]
        value = "empty or NaN" if np.isnan(values[first[0]]) else f"{values[first[0]]:.12g}"
        raise ModelError(f"The {name} of an edge is {value} ({table.place(first)}). {advice}")
