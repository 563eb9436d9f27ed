"""Read links from whatever holds them. A file's kind is told by its content."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ...errors import ModelError, warn
from ...support.arguments import number
from ..foreign import opening
from ..tables.encodings import to_utf8
from ..tables.files import read_bytes, read_file
from ..tables.headers import FROM_RUNS, Layout, looks_like_a_log
from ..tables.table import from_frame
from . import companions, lengths
from .ambiguous_columns import warn_of_free_links
from .geojson import geojson_links
from .gmns import gmns_links, is_gmns
from .graphs import graph_links, graphml_links, is_graph
from .headers import LinkHeaders
from .laws import gather_laws
from .record import Links, table_links
from .tntp import tntp_links

FileKind = Literal["table", "tntp", "geojson", "graphml"]

_OPENINGS: dict[FileKind, re.Pattern[str]] = {
    "graphml": re.compile(r"\s*(<\?xml|<!--|<graphml)"),
    "tntp": re.compile(r"(?:\s*~.*\n)*+\s*<(NUMBER OF|FIRST THRU|END OF META)", re.IGNORECASE),
    "geojson": re.compile(r'\s*\{\s*"|.*"type"\s*:\s*"FeatureCollection"', re.DOTALL),
}


@dataclass(frozen=True)
class Reading:
    """The user's arguments that say how to read the links."""

    time: str
    two_way: bool | None
    columns: Mapping[Any, str | None] | None
    sheet: str | None
    encoding: str | None
    decimal: str | None
    velocity: float | None = None


def read_links(source: Any, layout: Layout, reading: Reading) -> Links:
    """The links of a graph, a DataFrame or a file, each in the direction in which it is listed."""
    headers = LinkHeaders(layout, reading.columns, has_velocity=reading.velocity is not None)
    if reading.time != "time":
        if headers.has_velocity:
            raise ModelError(
                "Give time= or velocity=, not both: with a velocity, it is the length."
            )
        headers.columns[reading.time] = "time"
    path = None
    if is_graph(source):
        links = graph_links(source, headers)
    elif isinstance(source, pd.DataFrame):
        table = from_frame(gather_laws(source, headers), headers, decimal=reading.decimal)
        links = table_links(table)
    elif isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        links = _file_links(source, headers, reading)
    else:
        raise ModelError(
            "The network is a DataFrame, the path of a table or a networkx graph, "
            f"not a {type(source).__name__}."
        )
    if links.noun != "edge" and looks_like_a_log(links.titles.values()):
        warn(
            "The table has a column of actions, which was not read: each row was taken as a link. "
            f"{FROM_RUNS} Otherwise, give columns={{'action': None}}."
        )
    if is_gmns(links):
        links = gmns_links(links, headers, path)
    elif headers.speed is not None:
        lengths.at_own_speeds(links, headers.speed, {})
    if reading.velocity is not None:
        lengths.at_velocity(links, number(reading.velocity, "velocity", 0, strict=True))
    warn_of_free_links(links, headers)
    return links


def kind_of(path: str | os.PathLike[str]) -> FileKind:
    """What a file holds. A pipe can be read only once, so it is taken for a table."""
    if not os.path.isfile(os.path.expanduser(path)):
        return "table"
    text = opening(read_bytes(path)[:4096])
    return next((kind for kind, pattern in _OPENINGS.items() if pattern.match(text)), "table")


def _file_links(path: str | os.PathLike[str], headers: LinkHeaders, reading: Reading) -> Links:
    kind, file = kind_of(path), Path(os.path.expanduser(path))
    if kind == "table":
        table = read_file(path, headers, reading.sheet, reading.encoding, reading.decimal)
        return table_links(table)
    if reading.sheet is not None:
        raise ModelError(f"{file.name} is not a workbook, so it has no sheet {reading.sheet!r}.")
    if kind == "graphml":
        return graphml_links(read_bytes(path), file.name, headers)
    text = to_utf8(read_bytes(path), file.name, reading.encoding)
    if kind == "geojson":
        return geojson_links(text, file.name, headers)
    links = tntp_links(text, file.name, headers)
    links.places = companions.places(links, companions.node_file(file, "net(?:work)?(?![a-z])"))
    return links
