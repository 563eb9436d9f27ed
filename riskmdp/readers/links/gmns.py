"""What is special about GMNS: its cost is a toll, its footpaths have no speed, and its units."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...core.arrays import Flags
from ...errors import ModelError, warn
from ...support.labels import show
from ..names import factorize
from ..tables.wording import key, words
from . import companions
from .coordinates import distances
from .headers import LinkHeaders
from .lengths import at_own_speeds, name_of
from .quantities import metres, quantity
from .record import Links

_UNITS = "feet", "metres", "kilometres", "miles"
_USES = "alloweduses", "allowedus"  # and as a shapefile cuts it short
_CARS = {"all", "auto", "car", "sov", "hov2", "hov3", "truck"}
# The median link is so many times as long as the straight line between its nodes.
_LEAST, _USUAL, _MOST = 0.8, 1.5, 2.5
_BEYOND_DOUBT = 100  # no winding of the roads explains a factor so large


def is_gmns(links: Links) -> bool:
    """Whether a table has GMNS's names for the ends. A shapefile cuts the longer one short."""
    return key(links.titles["source"]) == "fromnodeid" or key(links.titles["target"]) == "tonodeid"


def gmns_links(links: Links, headers: LinkHeaders, path: Path | None) -> Links:
    """The links with their times, and with their coordinates if they come from a file."""
    config = companions.gmns_config(path) if path else {}
    nodes = companions.node_file(path, "links?") if path else None
    links.places = links.places or companions.places(links, nodes, config.get("crs"))
    if speed := headers.speed or _speed_in_place_of_cost(links, headers):
        if nodes:
            _check_unit(links, config, nodes.name)
        links = _without_footpaths(links, speed)
        at_own_speeds(links, speed, config)
    _warn_of_uses(links)
    return links


def _speed_in_place_of_cost(links: Links, headers: LinkHeaders) -> str | None:
    """If a toll was taken for the time, put the length there and return the speed's header."""
    named = {key(title): name for name, title in links.titles.items()}
    title = links.titles["time"]
    lengths = [name for name, text in links.titles.items() if quantity(text) == "length"]
    is_guess = key(title) == "cost" and not headers.names_the_time()
    if not is_guess or len(lengths) != 1 or "freespeed" not in named:
        return None
    paid = links.numbers("time") > 0
    if paid.all() or "reversecost" in named:
        warn(
            f"Column {show(title)} was read as the time, though in GMNS it is often a toll. "
            f"Confirm that with time={show(title)} or, for length / free_speed, give "
            f"columns={{{show(title)}: 'other_cost'}}."
        )
        return None
    if paid.any():
        warn(
            f"Column {show(title)} is 0 or empty for some links ({links.place(~paid)}), so it was "
            "taken as a toll, and the time as length / free_speed. Confirm that with "
            f"columns={{{show(title)}: 'other_cost'}}, or give time={show(title)}."
        )
    links.read_titles = {**links.read_titles, "time": links.titles[lengths[0]]}
    links.frame = links.frame.rename(columns={"time": "other_cost", lengths[0]: "time"})
    links.lists_edges = True
    return links.titles[named["freespeed"]]


def _without_footpaths(links: Links, header: str) -> Links:
    """A link with no speed has no time. A road with none stays, and is refused by its row."""
    untimed = np.isnan(links.numbers(name_of(links, header))) & ~_uses(links)[1]
    if untimed.all() or not untimed.any():
        return links
    warn(
        f"Left out the links with no {show(header)}, as footpaths and railways have none "
        f"({links.place(untimed)}). To use them, give each a speed; otherwise delete their rows."
    )
    return links.take(np.flatnonzero(~untimed))


def _uses(links: Links) -> tuple[str, Flags, Flags]:
    """The header of allowed_uses, the rows that it opens to cars, and those that it closes."""
    name = next((name for name in links.titles if key(name) in _USES), "")
    if not name:
        return name, np.zeros(len(links.source), bool), np.zeros(len(links.source), bool)
    codes, cells = factorize(links.frame[name])
    said = [*map(words, cells), []]
    is_open = np.array([not _CARS.isdisjoint(uses) for uses in said])[codes]
    return links.titles[name], is_open, np.array(list(map(bool, said)))[codes] & ~is_open


def _warn_of_uses(links: Links) -> None:
    """Say so if a route could go by road and then by a path that is closed to cars."""
    title, _, closed = _uses(links)
    if closed.any() and not closed.all():
        warn(
            f"Column {show(title)} closes some links to cars ({links.place(closed)}), and was not "
            "applied: a route may take any link. Keep the rows of one use, or give "
            f"columns={{{show(title)}: None}}."
        )


def _check_unit(links: Links, config: Mapping[str, str], nodes: str) -> None:
    """Speak up if the coordinates fit the lengths in another unit than the one that is stated.

    Coordinates that fit no unit are only a sketch, and say nothing.
    """
    title, places = links.titles["time"], links.places
    stated = metres(title) or metres(config.get("longlength"))
    if not stated or places is None:
        return
    # A projection is in metres or in feet. With no crs, the coordinates may well be degrees.
    is_projected = bool(config.get("crs")) and not places.degrees
    straight = distances(places._replace(degrees=not is_projected), links.source, links.target)
    length = links.numbers("time")
    if not (known := (straight > 0) & (length > 0)).any():
        return
    ratio = float(np.median(length[known] / straight[known]))

    def fits(unit: float, most: float) -> bool:
        scales = [1, 0.3048] if is_projected else [1]
        return any(_LEAST <= ratio * unit / scale <= most for scale in scales)

    others = {name: unit for name in _UNITS if (unit := metres(name)) and fits(unit, _MOST)}
    if not others or fits(stated, _USUAL) or set(others.values()) == {stated}:
        return
    said = next(name for name in _UNITS if metres(name) == stated)
    source = "its header" if metres(title) else "long_length in config.csv"
    message = (
        f"Column {show(title)} is in {said} according to {source}, but the distances between the "
        f"nodes in {nodes} fit {' or '.join(name for name in others if name != said)}. Correct "
        f"{source} or, if the coordinates are not to scale, move {nodes} away."
    )
    factors = [max(unit / stated, stated / unit) for unit in others.values()]
    if min(factors) > _BEYOND_DOUBT and (is_projected or places.degrees):
        raise ModelError(message)
    warn(f"{message} The lengths were read as {said}.")
