"""The files that lie beside a file of links: GMNS's config.csv and node.csv, TNTP's nodes."""

import csv
import os
import re
from pathlib import Path

from ...core.places import Places
from ...errors import ModelError, warn
from ...support.labels import spelling
from ..tables.encodings import to_utf8
from ..tables.files import read_bytes
from ..tables.wording import key
from .coordinates import node_places
from .record import Links


def gmns_config(path: Path) -> dict[str, str]:
    """The settings of a GMNS network, such as long_length, speed and crs, by their ``key``."""
    return next(iter(_records(_beside(path, r"config\.csv"))), {})


def node_file(path: Path, word: str) -> Path | None:
    """The file whose name has "node" or "nodes" in place of the last match of ``word``.

    That is the node.csv beside a link.csv, or the X_Nodes.tntp beside an X_Net.tntp.
    """
    parts = re.fullmatch(rf"(.*){word}(.*)", path.name, re.IGNORECASE)
    return _beside(path, f"{re.escape(parts[1])}nodes?{re.escape(parts[2])}") if parts else None


def places(links: Links, file: Path | None, crs: str | None = None) -> Places | None:
    """The coordinates of the links' nodes, from a file of nodes."""
    nodes = {spelling(row.get("nodeid", row.get("node"))): row for row in _records(file)}
    return node_places([nodes.get(spelling(node), {}) for node in links.nodes], crs)


def _beside(path: Path, pattern: str) -> Path | None:
    others = (other for other in path.parent.glob("*") if re.fullmatch(pattern, other.name, re.I))
    return min(filter(os.path.isfile, others), default=None)


def _records(file: Path | None) -> list[dict[str, str]]:
    """A small table's rows. One that cannot be read has none, since the links stand without it."""
    if file is None:
        return []
    try:
        rows = _cells(to_utf8(read_bytes(file), file.name, None).decode().strip().splitlines())
    except (ModelError, csv.Error) as error:
        warn(f"{file.name} was left out, since it cannot be read. {error}")
        return []
    if rows and rows[0] and rows[0][0].isdigit():  # some of TNTP's have no header
        rows.insert(0, ["node", "x", "y"])
    return [dict(zip(map(key, rows[0]), row, strict=False)) for row in rows[1:]]


def _cells(lines: list[str]) -> list[list[str]]:
    header = lines[0].rstrip("; \t") if lines else ""
    if "," in header:
        rows = list(csv.reader(lines))
    elif ";" in header:
        rows = [[c.replace(",", ".") for c in row] for row in csv.reader(lines, delimiter=";")]
    else:
        rows = [line.replace(";", " ").split() for line in lines]
    return [[cell.strip() for cell in row] for row in rows]
