"""Where the nodes lie, and how far apart they are."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.places import Places
from ..tables.wording import key

_PLANE = [("x", "y"), ("xcoord", "ycoord")]
_GLOBE = [("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("longitude", "latitude")]
_PAIRS = ["pos", "position", "coords", "coordinates"]
_IN_DEGREES = re.compile(r"\b4326\b|CRS84|^\s*WGS ?84\s*$|longlat", re.IGNORECASE)
_EARTH_RADIUS = 6_371_009  # metres


def node_places(nodes: Sequence[Mapping[Any, Any]], crs: object = None) -> Places | None:
    """The coordinates in each node's attributes: x and y, pos, or lon and lat."""
    names = {key(name): name for name in {name for node in nodes for name in node}}
    for pair in [*_PLANE, *((name,) for name in _PAIRS), *_GLOBE]:
        if names.keys() >= set(pair):
            cells = ([node.get(names[part]) for part in pair] for node in nodes)
            points = np.array([point(cell if len(pair) == 2 else cell[0]) for cell in cells])
            if not np.isnan(points).all():
                return Places(points, pair in _GLOBE or is_in_degrees(crs))
    return None


def is_in_degrees(crs: object) -> bool:
    """Whether a coordinate reference system is one of longitudes and latitudes."""
    return bool(_IN_DEGREES.search(str(crs)))


def point(pair: Any) -> tuple[float, float]:
    """The first two of some numbers, or of a text such as "(1, 2)"; NaN if there are no such."""
    if isinstance(pair, str):
        pair = re.split(r"[\s,]+", pair.strip(' "()[]!'))
    try:
        x, y = float(pair[0]), float(pair[1])
    except (TypeError, ValueError, LookupError, OverflowError):
        return math.nan, math.nan
    return (x, y) if math.isfinite(x + y) else (math.nan, math.nan)


def distances(places: Places, source: Ints, target: Ints) -> Floats:
    """The straight line between each pair of nodes; in metres, if the places are in degrees."""
    here, there = places.points[source].T, places.points[target].T
    if not places.degrees:
        return np.hypot(*(there - here))
    (lon, lat), (to_lon, to_lat) = np.radians(here), np.radians(there)
    across = np.cos(lat) * np.cos(to_lat) * np.sin((to_lon - lon) / 2) ** 2
    return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.sin((to_lat - lat) / 2) ** 2 + across))
