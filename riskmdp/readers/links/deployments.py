"""The paper's deployment problem: cross a graph, choosing a speed on each edge."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints, offsets
from ...errors import ModelError, warn
from ...support.labels import plain, show, spelling, suggest
from ..record import Rows
from ..setbacks import fit_of, validate_caution
from ..tables import numbers
from .ambiguous_columns import warn_of_gaps, warn_of_periods, warn_of_resources
from .directions import orient
from .headers import FAILURE, link_layout
from .laws import is_law
from .record import Links
from .sources import Reading, read_links
from .trials import Trials, read_trials
from .trips import Trip, link_actions, trip_rows

EDGES = link_layout(
    {
        "speed": "",
        "probability": "prob success successprobability psuccess p",
        FAILURE: "pfail pfailure",
    },
    labels=["speed"],
)
_UNNAMED_SPEED = "go"

Speeds: TypeAlias = dict[Hashable, tuple[float, float]]

DEFAULT_SPEEDS: Speeds = {"fast": (1, 0.6), "normal": (1.5, 0.85), "careful": (2, 0.99)}


def deployment_rows(
    edges: Any,
    reading: Reading,
    start: Any,
    goal: Any,
    speeds: Mapping[Any, tuple[float, float]] | None,
    caution: float,
) -> Rows:
    """Read the arguments of ``deployment``."""
    offered = _check_speeds(DEFAULT_SPEEDS if speeds is None else speeds)
    caution = validate_caution(caution)
    links = read_links(edges, EDGES, reading)
    if links.frame["time"].dtype == object and any(map(is_law, links.frame["time"])):
        raise ModelError("An edge's time is a distribution. For random times, use road_network.")
    _set_aside_road_speeds(links, offered)
    warn_of_resources(links, reading.columns or ())
    link = np.arange(len(links.source))
    warn_of_periods(links, link)
    links = _with_own_speeds(orient(links, link, reading.two_way))
    return trip_rows(links, partial(_attempts, offered, speeds is None, caution), start, goal)


def _attempts(offered: Speeds, is_default: bool, caution: float, trip: Trip) -> Rows:
    links = trip.links
    time = links.amounts("time", trip.used)
    trials = read_trials(links, trip.used)
    success, observed = _success(links, trip.used, trials, caution)
    trip.read_otherwise = trials.columns if np.isfinite(observed).any() else ()
    ways = _ways(links, offered, trip.used, success)
    if is_default and links.noun != "edge":  # in a graph, an edge with no speeds is usual
        warn_of_gaps(links, _named_speeds(links)[0], ~np.isnan(success), trip.used)
    move = links.target[ways.edge] * len(ways.names) + ways.speed
    action, moves = link_actions(links, ways.edge, move)
    parts = ((*divmod(code, len(ways.names)), mark) for code, mark in moves)

    # Each way has two outcomes, side by side: success, then failure.
    edge = np.repeat(ways.edge, 2)
    failed = np.tile([False, True], len(ways.edge))
    with np.errstate(over="ignore"):
        cost = np.repeat(time[ways.edge] * ways.factor, 2)
    rows = trip.rows(
        row=edge,
        actions=[(links.nodes[x], ways.names[speed], *mark) for x, speed, mark in parts],
        action=np.repeat(action, 2),
        target=np.where(failed, links.source[edge], links.target[edge]),
        probability=np.column_stack([ways.success, 1 - ways.success]).ravel(),
        columns={"cost": cost, "failures": failed.astype(np.float64)},
    )
    rows.fit = fit_of(links.source[ways.edge], action, observed[ways.edge], caution)
    return rows


@dataclass
class _Ways:
    """The ways of crossing: each is an edge at one speed."""

    edge: Ints  # the row of the table
    speed: Ints  # an index into names
    names: list[Hashable]
    factor: Floats
    success: Floats


def _check_speeds(speeds: Any, where: str = "") -> Speeds:
    """The user's ``{name: (time factor, probability of success)}``, as plain numbers."""
    form = "{name: (time factor, probability of success)}"
    if not isinstance(speeds, Mapping) or not speeds:
        raise ModelError(f"speeds{where} is a dict {form} with at least one; got {show(speeds)}.")
    checked: Speeds = {}
    for name, pair in speeds.items():
        try:
            factor, success = map(float, pair)
        except (TypeError, ValueError, OverflowError):
            factor = success = math.nan
        if not (0 <= factor < math.inf and 0 <= success <= 1):
            raise ModelError(
                f"Speed {show(name)}{where} is {show(pair)}. Speeds are {form}, with a finite "
                "factor of 0 or more and a probability from 0 to 1."
            )
        checked[plain(name)] = factor, success
    return checked


def _set_aside_road_speeds(links: Links, speeds: Speeds) -> None:
    """In road data, a "speed" such as 50 or "30 mph" is no name of the robot's speeds."""
    if "speed" not in links.titles:
        return
    written = links.labels("speed")[1]
    if not set(map(spelling, speeds)).isdisjoint(map(spelling, written)):
        return
    if links.noun == "edge" and all(isinstance(label, Real) for label in written):
        links.frame = links.frame.rename(columns={"speed": "other_speed"})
    elif {"probability", FAILURE}.isdisjoint(links.titles) and (
        links.is_numeric("speed") or all(str(label)[0].isdigit() for label in written)
    ):
        del links.frame["speed"]


def _with_own_speeds(links: Links) -> Links:
    """An edge whose ``speeds`` holds a dict becomes one row for each of them."""
    cells = links.frame.get("speeds")
    if cells is None or not (links.noun == "edge" or any(isinstance(c, dict) for c in cells)):
        return links
    own = {
        row: _check_speeds(cell, f" of {links.place(np.array([row]))}")
        for row, cell in enumerate(cells)
        if pd.isna(cell) is not True
    }
    counts = np.ones(len(cells), np.int64)
    counts[list(own)] = [len(speeds) for speeds in own.values()]
    links = links.take(np.repeat(np.arange(len(cells)), counts))
    frame, firsts = links.frame, offsets(counts)
    blank = pd.Series(None, frame.index, object)
    time, speed, success = (
        frame.get(name, blank).to_numpy(object, copy=True)
        for name in ("time", "speed", "probability")
    )
    for row, speeds in own.items():
        for i, (name, (factor, chance)) in enumerate(speeds.items(), firsts[row]):
            base = numbers.parse(time[i], ".")
            time[i], speed[i], success[i] = time[i] if base is None else base * factor, name, chance
    links.frame = frame.assign(time=time, speed=speed, probability=success).infer_objects()
    return links


def _success(links: Links, used: Flags, trials: Trials, caution: float) -> tuple[Floats, Floats]:
    """Each row's own probability of success, and the trials that gave it; NaN for none.

    A setback is a failed attempt. An edge that was never tried is never crossed.
    """
    success = np.full(len(used), np.nan)
    for name in FAILURE, "probability":
        if name in links.titles:
            chance = links.numbers(name, used)
            links.warn_of_scale(name)
            links.refuse(name, chance, used & ((chance < 0) | (chance > 1)), "from 0 to 1")
            given = 1 - chance if name == FAILURE else chance
            success = np.where(np.isnan(given), success, given)
    if (both := used & ~np.isnan(success) & ~np.isnan(trials.trials)).any():
        title = show(links.titles.get("probability") or links.titles[FAILURE])
        warn(
            f"Some edges have counts of trials and also {title} ({links.first_place(both)}), which "
            f"was taken as it stands, with no caution. To go by the counts, give "
            f"columns={{{title}: None}}, or name it 'successes' there if that is what it counts."
        )
    observed = np.where(np.isnan(success), trials.trials, np.nan)
    fitted = trials.successes / np.where(observed + caution > 0, observed + caution, 1)
    return np.where(np.isnan(observed), success, fitted), observed


def _named_speeds(links: Links) -> tuple[Ints, list[Hashable]]:
    """Each row's index into the names of speeds that are written; -1 for none."""
    if "speed" not in links.titles:
        return np.full(len(links.source), -1), []
    (named,), labels = links.labels("speed")
    return named, labels


def _ways(links: Links, speeds: Speeds, used: Flags, success: Floats) -> _Ways:
    """A row with a probability is one way. One without offers the speed it names, or else all."""
    size = len(used)
    named, labels = _named_speeds(links)
    known = {spelling(name): i for i, name in enumerate(speeds)}
    names = list(speeds)
    for label in [*labels, _UNNAMED_SPEED]:
        if known.setdefault(spelling(label), len(names)) == len(names):
            names.append(label)
    speed = np.array([known[spelling(label)] for label in [*labels, _UNNAMED_SPEED]])[named]
    own = ~np.isnan(success)
    every = ~own & (named < 0)
    if (unknown := used & ~own & ~every & (speed >= len(speeds))).any():
        label = names[speed[unknown.argmax()]]
        raise ModelError(
            f"The speed {show(label)} ({links.first_place(unknown)}) has no probability, and is "
            f"not one of {show(tuple(speeds))}.{suggest(label, speeds)} Give it a probability, add "
            "it to speeds=, or leave the column out with columns={'speed': None}."
        )

    counts = np.where(every, len(speeds), 1) * used
    edge = np.repeat(np.arange(size), counts)
    speed = np.where(every[edge], np.arange(len(edge)) - offsets(counts)[edge], speed[edge])
    factor, chance = np.array(list(speeds.values()))[np.where(own[edge], 0, speed)].T
    factor, chance = np.where(own[edge], 1, factor), np.where(own[edge], success[edge], chance)
    return _Ways(edge, speed, names, factor, chance)
