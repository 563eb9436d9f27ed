"""The links of a networkx graph, or of a GraphML file."""

import io
import sys
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ModelError
from ...support.display import listed
from ...support.extras import require
from ...support.labels import plain, show, suggest
from ..names import encode
from ..tables.wording import key
from .coordinates import distances, node_places
from .headers import LinkHeaders
from .laws import gather_laws
from .quantities import quantity
from .record import Links


def is_graph(value: object) -> bool:
    """Whoever has a graph has imported networkx, so there is no need to import it here."""
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(value, networkx.Graph)


def graphml_links(data: bytes, name: str, headers: LinkHeaders) -> Links:
    """Read GraphML, as networkx, osmnx, igraph, Gephi and yEd write it."""
    networkx = require("networkx", package="networkx", extra="graph")
    try:
        graph = networkx.read_graphml(io.BytesIO(data))
    except MemoryError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise ModelError(f"Cannot read {name} as GraphML: {str(error).rstrip('.')}.") from None
    for kind, items in ("node", graph.nodes(data=True)), ("edge", graph.edges(data=True)):
        for *_, attributes in items:  # networkx leaves the file's defaults to its caller
            attributes |= graph.graph.get(f"{kind}_default", {}) | attributes
    links = graph_links(graph, headers, name, from_file=True)
    (codes,), labels = encode([pd.Series(links.nodes, dtype=object)], from_file=True)
    if len(labels) == len(codes):
        links.nodes = labels
    return links


def graph_links(
    graph: Any, headers: LinkHeaders, where: str = "the graph", from_file: bool = False
) -> Links:
    """One row for each edge. Its attributes are named as a table's columns are."""
    multi = graph.is_multigraph()
    edges = list(graph.edges(keys=True, data=True) if multi else graph.edges(data=True))
    if not edges:
        raise ModelError(f"There are no edges in {where}.")
    index = {node: x for x, node in enumerate(graph)}
    source, target = np.array([(index[edge[0]], index[edge[1]]) for edge in edges], np.int64).T
    places = node_places([data for _, data in graph.nodes(data=True)], graph.graph.get("crs"))

    names = dict.fromkeys(name for edge in edges for name in edge[-1])
    frame = pd.DataFrame(
        {
            _title(name): np.fromiter((edge[-1].get(name) for edge in edges), object, len(edges))
            for name in names
        },
        pd.Index([edge[:-1] for edge in edges], tupleize_cols=False),
    ).infer_objects()
    frame = gather_laws(frame, headers)
    if headers.has_velocity and places and "length" not in map(quantity, frame.columns):
        frame["length"] = distances(places, source, target)
    _keep_columns_of(frame, headers, edges[0][:-1])
    frame.insert(0, "source", source)
    frame.insert(1, "target", target)
    named = headers.name(list(frame.columns), where)
    frame = frame.set_axis(named, axis=1)[[name for name in named if name is not None]]
    return Links(
        frame=frame,
        layout=headers.layout,
        from_file=from_file,
        noun="edge",
        read_titles=headers.titles,
        nodes=[plain(node) for node in index],
        source=source,
        target=target,
        link=np.arange(len(edges)),
        lists_edges=True,
        keys=[plain(edge[2]) for edge in edges] if multi else None,
        undirected=not graph.is_directed(),
        places=places,
    )


def _title(name: object) -> str:
    """An edge knows its ends, so an attribute that is called "source" is something else."""
    return f"other_{name}" if key(name) in ("source", "target") else str(name)


def _keep_columns_of(frame: pd.DataFrame, headers: LinkHeaders, edge: tuple[Any, ...]) -> None:
    """Let ``columns=`` name attributes that no edge has; but some attribute must be the time."""
    present = list(frame.columns)
    keys = set(map(key, present))
    columns = {_title(header): name for header, name in headers.columns.items()}
    for header, name in list(columns.items()):  # time= may use the name that columns= gives
        if name not in (header, "time") and key(name) not in keys and columns.get(name) == "time":
            columns[header] = columns.pop(name)
    headers.columns = {header: name for header, name in columns.items() if key(header) in keys}
    wanted = next((header for header, name in columns.items() if name == "time"), "time")
    timed = headers.is_complete(["source", "target", *present])
    if not (timed or headers.has_velocity) or (wanted != "time" and key(wanted) not in keys):
        raise ModelError(
            f"Edge {show(edge)} has no attribute {show(wanted)}; it has "
            f"{listed(present) or 'none'}.{suggest(wanted, present)} "
            "Name the attribute that holds the travel time with time=."
        )
