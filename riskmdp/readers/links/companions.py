"""The files that lie beside a file of links: GMNS's config.csv and node.csv, TNTP's nodes."""

import csv
import os
import re
from pathlib import Path

from ...core.places import Places
from ...errors import ModelError
from ...support.labels import spelling
from ..tables.encodings import to_utf8
from ..tables.files import read_bytes
from ..tables.wording import key
from .coordinates import node_places
from .record import Links


def gmns_config(path: Path) -> dict[str, str]:
    """The settings of a GMNS network, such as long_length, speed and crs, by their ``key``."""
    return next(iter(_records(path.with_name("config.csv"))), {})


def places(links: Links, path: Path, word: str, crs: str | None = None) -> Places | None:
    """The coordinates in the file whose name has "node" in place of the pattern ``word``.

    That is the node.csv beside a link.csv, or the X_node.tntp beside an X_net.tntp.
    """
    name = re.sub(word, "node", path.name, flags=re.IGNORECASE)
    if name == path.name:
        return None
    records = _records(path.with_name(name))
    nodes = {spelling(record.get("nodeid", record.get("node"))): record for record in records}
    return node_places([nodes.get(spelling(node), {}) for node in links.nodes], crs)


def _records(path: Path) -> list[dict[str, str]]:
    """A small table's rows; none if it cannot be read, since the links stand without it."""
    if not os.path.isfile(path):
        return []
    try:
        lines = to_utf8(read_bytes(path), path.name, None).decode().strip().splitlines()
        rows = list(csv.reader(lines)) if lines and "," in lines[0] else list(map(str.split, lines))
    except (ModelError, csv.Error):
        return []
    return [dict(zip(map(key, rows[0]), row, strict=False)) for row in rows[1:]]
