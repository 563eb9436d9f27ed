"""A networkx graph as a table of one-way edges."""

import sys
from collections.abc import Hashable, Iterator
from numbers import Real
from typing import Any

import pandas as pd

from ..errors import ModelError
from ..support.display import some
from ..support.labels import plain, show, suggest
from .record import free_name
from .speeds import check_speeds
from .tables import numbers
from .tables.headers import Headers
from .tables.table import Table


def is_graph(value: object) -> bool:
    """Whoever has a graph has imported networkx, so there is no need to import it here."""
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(value, networkx.Graph)


def graph_edges(
    graph: Any, time: str, headers: Headers
) -> tuple[Table, list[Hashable], list[Hashable] | None]:
    """The edges, with indices for their ends; the nodes; and, of a multigraph, each row's key."""
    index = {node: x for x, node in enumerate(graph)}
    records, places = [], []
    for u, v, place, data in _one_way(graph):
        data = {headers.columns.get(name, name): value for name, value in data.items()}
        if time not in data:
            names = [name for name in data if name is not None]
            raise ModelError(
                f"Edge {show(place)} has no attribute {show(time)}; it has "
                f"{some(names, len(names), most=10) or 'none'}.{suggest(time, names)} "
                "Name the attribute that holds the travel time with time=."
            )
        record: dict[str, Any] = {
            free_name(str(name), headers.layout.roles): value
            for name, value in data.items()
            if name not in (None, time, "probability")
            and isinstance(value, Real)
            and not isinstance(value, bool)
        }
        record |= {"source": index[u], "target": index[v]}
        for way in _ways(data, time, place):
            records.append(record | way)
            places.append(place)
    if not records:
        raise ModelError("The graph has no edges.")
    frame = pd.DataFrame(records, index=pd.Index(places, tupleize_cols=False))
    keys = [plain(place[2]) for place in places] if graph.is_multigraph() else None
    return Table(frame, headers.layout, noun="edge"), [plain(node) for node in index], keys


def _one_way(graph: Any) -> Iterator[tuple[Any, Any, tuple[Any, ...], dict[Any, Any]]]:
    """Each edge in each direction that it has: its ends, what networkx calls it, its data."""
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    for *place, data in edges:
        u, v = place[:2]
        yield u, v, tuple(place), data
        if not graph.is_directed() and u != v:
            yield v, u, tuple(place), data


def _ways(data: dict[Any, Any], time: str, place: tuple[Any, ...]) -> list[dict[str, Any]]:
    """An edge's rows: one, or one for each speed of its own."""
    if data.get("speeds") is None:
        own = {"probability": data["probability"]} if "probability" in data else {}
        return [{"time": data[time], **own}]
    speeds = check_speeds(data["speeds"], f" of edge {show(place)}")
    base = numbers.parse(data[time], ".")
    return [
        {"time": data[time] if base is None else base * factor, "speed": name, "probability": p}
        for name, (factor, p) in speeds.items()
    ]
