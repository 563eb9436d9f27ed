"""Route graphs in GeoJSON, as Nav2 writes them: a point for each node and a line for each edge."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ...core.places import Places
from ...errors import ModelError, warn
from ...support.labels import spelling
from ..tables.table import Table
from .coordinates import distances, is_in_degrees, point
from .headers import LinkHeaders
from .lengths import TOP_SPEED
from .quantities import quantity
from .record import Links, table_links


def geojson_links(text: bytes, name: str, headers: LinkHeaders) -> Links:
    """Each feature that is no point is a one-way edge, and its properties are the columns."""
    try:
        content = json.loads(text)
        points, edges = _features(content["features"])
    except json.JSONDecodeError as error:
        raise ModelError(
            f"Cannot read {name} as GeoJSON: {error}. Is it cut off, or mistyped there?"
        ) from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        raise ModelError(
            f"{name} is JSON, but not a GeoJSON FeatureCollection with a Point for each node and a "
            "line for each edge."
        ) from None
    if not edges:
        raise ModelError(f"There are no edges in {name}: no feature is a line.")
    frame = pd.DataFrame(list(edges.values()), list(edges))
    nav2 = "startid" in frame.columns
    if nav2 and "cost" not in headers.columns:  # a weight for Nav2's planner, and no time
        frame = frame.rename(columns={"cost": "other_cost"})
    measured = "length" not in map(quantity, frame.columns) and bool(points)
    if measured:
        frame["length"] = np.nan
    named = headers.name(list(frame.columns), name)
    frame = frame.set_axis(named, axis=1)[[column for column in named if column is not None]]
    table = Table(frame, headers.layout, from_file=True, noun="feature", read_titles=headers.titles)
    links = table_links(table)
    links.lists_edges = True

    # GeoJSON is in degrees unless it says otherwise. Nav2's is in metres, whatever it says.
    degrees = not nav2 and is_in_degrees(content.get("crs") or "CRS84")
    places = Places(np.array([point(points.get(spelling(node))) for node in links.nodes]), degrees)
    links.places = None if np.isnan(places.points).all() else places
    if measured:
        _measure(links, places, name)
    if headers.has_velocity and "speed_limit" in frame.columns:
        warn(
            f"The speed_limit of edges in {name} is not applied: Nav2 takes it as a percentage in "
            f"one place and as a fraction in another. Give {TOP_SPEED}, in m/s, or leave it out "
            "with columns={'speed_limit': None}."
        )
    return links


def _features(features: list[Any]) -> tuple[dict[str, Any], dict[int, dict[str, Any]]]:
    """The coordinates by node, and the edges' properties by their place in the file, from 1."""
    points, edges = {}, {}
    for number, feature in enumerate(features, 1):
        properties, geometry = dict(feature.get("properties") or {}), feature.get("geometry") or {}
        if geometry.get("type") == "Point":
            points[spelling(properties.get("id", feature.get("id")))] = geometry["coordinates"]
        elif "Polygon" not in geometry.get("type", ""):
            metadata = properties.pop("metadata", None)
            edges[number] = (metadata if isinstance(metadata, dict) else {}) | properties
    return points, edges


def _measure(links: Links, places: Places, name: str) -> None:
    """Fill in the lengths: the straight line between an edge's nodes, as in Nav2."""
    length = distances(places, links.source, links.target)
    for column in (column for column, title in links.titles.items() if title == "length"):
        if column == "time" and np.isnan(length).any():
            raise ModelError(
                f"An edge of {name} ({links.first_place(np.isnan(length))}) "
                "names a node for which there is no Point with coordinates, so it has no length."
            )
        links.frame[column] = length
