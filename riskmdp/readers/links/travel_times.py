"""A road network: each link takes a random time, and the choice is which link to take."""

from collections.abc import Hashable, Iterator
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...errors import ModelError, warn
from ...support.labels import show, suggest
from ..record import Rows
from ..setbacks import add_setbacks, fit_of, validate_caution
from ..tables.table import LARGEST_SHARE
from ..tables.wording import in_percent, key, seconds_in_unit
from .ambiguous_columns import warn_of_periods
from .directions import orient
from .grouping import number_links
from .headers import SPREADS, link_layout
from .histograms import FAMILIES, family_histograms, points_for
from .laws import is_law, is_listed, law_histogram, listed_histogram
from .quantities import mentions_spread, quantity
from .record import Links, is_amount
from .sources import Reading, read_links
from .trips import Trip, link_actions, trip_rows

LINKS = link_layout(
    {
        "probability": "prob probs probabilities proba pr p chance",
        "count": "counts frequency freq n",
        "family": "distribution",
        **dict.fromkeys(["mean", *SPREADS, "link"], ""),
    },
    labels=["link", "family"],
)
_WIDEST = 1_000  # a std of so many times the mean is a mistake, and no histogram would show it
_NARROWEST = 1e-9  # with less, a time is certain


class _Outcomes(NamedTuple):
    row: Ints  # the row of the table from which each comes
    time: Floats
    probability: Floats


def travel_time_rows(
    network: Any, reading: Reading, start: Any, goal: Any, family: str | None, caution: float
) -> Rows:
    """Read the arguments of ``road_network``."""
    family = None if family is None else _family(family, "")
    caution = validate_caution(caution)
    links = read_links(network, LINKS, reading)
    one_row_each = bool(links.titles.keys() & SPREADS or _whole_laws(links).any())
    link = number_links(links, one_row_each)
    warn_of_periods(links, link)
    links = orient(links, link, reading.two_way)
    for name in {"time", "probability"} & set(
        links.frame.columns[links.frame.dtypes == np.dtype(object)]
    ):
        cells = (deepcopy(cell) if is_listed(cell) else cell for cell in links.frame[name])
        links.frame[name] = np.fromiter(
            cells, object, len(links.frame)
        )  # the user may change theirs
    return trip_rows(links, partial(_times, reading, family, caution), start, goal)


def _times(reading: Reading, family: str | None, caution: float, trip: Trip) -> Rows:
    links = trip.links
    has_spread = not links.titles.keys().isdisjoint(SPREADS)
    whole = _whole_laws(links) & trip.used
    std, mean = _spreads(links, trip.used & ~whole)
    spread = ~np.isnan(std)
    size = points_for(int(whole.sum() + spread.sum()))
    parts = [
        _observed(trip, trip.used & ~whole & ~spread),
        *_of_families(links, mean, std, family, size),
        *_of_cells(links, whole, size),
    ]
    row, time, probability = map(np.concatenate, zip(*parts, strict=True))
    if not has_spread and not whole.any() and (probability == 1).all():
        _warn_of_certain_times(links, family, reading)

    _, first, which = np.unique(links.link[row], return_index=True, return_inverse=True)
    action, moves = link_actions(links, row[first], links.target[row[first]])
    rows = trip.rows(
        row=row,
        actions=[(links.nodes[x], *mark) if mark else links.nodes[x] for x, mark in moves],
        action=action[which],
        target=links.target[row],
        probability=probability,
        columns={"cost": time},
    )
    observed = _observations(links, trip.used & ~whole & ~spread, whole)[links.link[row[first]]]
    is_fitted = caution or "count" in links.titles or (observed > 1).any()
    if is_fitted and (fit := fit_of(links.source[row[first]], action, observed, caution)):
        add_setbacks(rows, fit, dict(rows.columns))
    elif caution:
        raise ModelError(
            "caution= is for observed times or their counts, and each link has its probabilities "
            "or its law. Leave it out."
        )
    return rows


def _observations(links: Links, is_single: Flags, is_whole: Flags) -> Floats:
    """How many times each link was observed; NaN for one whose law is given."""
    count = np.full(len(is_single), np.nan)
    if "probability" not in links.titles:
        given = links.numbers("count", is_single) if "count" in links.titles else 1.0
        count = np.where(is_single, given, count)
    chances = np.asarray(links.frame.get("probability", [None] * len(count)))
    for row, cell in zip(np.flatnonzero(is_whole), links.frame["time"][is_whole], strict=True):
        if not is_law(cell) and np.ndim(cell) == 1 and not is_listed(chances[row]):
            count[row] = len(cell)
    return np.bincount(links.link, count).astype(float)


def _whole_laws(links: Links) -> Flags:
    """Whether each row's time is a law or a list, and not a number."""
    cells = links.frame["time"]
    if cells.dtype != object:
        return np.zeros(len(links.source), bool)
    return np.array([is_law(cell) or is_listed(cell) for cell in cells], bool)


def _observed(trip: Trip, chosen: Flags) -> _Outcomes:
    """Rows that are one outcome each: a bar of a histogram, or an observation."""
    links, row = trip.links, np.flatnonzero(chosen)
    time, link = links.amounts("time", chosen)[row], links.link[row]
    if "probability" in links.titles:
        probability = links.numbers("probability", chosen)[row]
        alone = np.bincount(link)[link] == 1
        return _Outcomes(row, time, np.where(alone & np.isnan(probability), 1, probability))
    count = links.amounts("count", chosen)[row] if "count" in links.titles else np.ones(len(row))
    total = np.bincount(link, count)[link]
    if (total == 0).any():
        place = links.place(row[link == link[total.argmin()]])
        raise ModelError(f"The counts of a link are all 0 ({place}). Give it one, or leave it out.")
    # Equal observations become one outcome.
    others = [values[row] for values in trip.resources[0].values()]
    alike = pd.DataFrame(dict(enumerate([link, time, *others])))
    group = alike.groupby(list(alike.columns), sort=False).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    return _Outcomes(row[first], time[first], np.bincount(group, count) / total[first])


def _spreads(links: Links, used: Flags) -> tuple[Floats, Floats]:
    """Each row's standard deviation and mean; NaN for a row that gives its time another way."""
    std, mean = np.full(len(used), np.nan), np.full(len(used), np.nan)
    names = [name for name in SPREADS if name in links.titles]
    if not names:
        return std, mean
    centre = "mean" if "mean" in links.titles else "time"
    if centre == "mean":  # a row may have a plain time instead
        given = [links.numbers(name, used) for name in ("mean", *names)]
        used = used & ~np.isnan(given).all(axis=0)
    mean = links.amounts(centre, used)
    for name in names:
        units = {seconds_in_unit(links.titles[column]) for column in (centre, name)}
        if len(units - {None}) > 1:
            raise ModelError(
                f"Columns {show(links.titles[centre])} and {show(links.titles[name])} are in "
                "different units. Convert one."
            )
        _check_scale(links, name, used)
        here = used & np.isnan(std)
        if name != names[-1]:
            here &= ~np.isnan(links.numbers(name, here))
        values = np.where(here, links.amounts(name, here), 0)
        std[here] = {"std": values, "variance": np.sqrt(values), "cv": values * mean}[name][here]
    links.refuse("mean", mean, (mean == 0) & (std > 0), "above 0 if the time varies")
    links.refuse("std", std, std > _WIDEST * mean, f"at most {_WIDEST:,} times the mean")
    return std, mean


def _check_scale(links: Links, name: str, used: Flags) -> None:
    """A cv is a share of the mean, and the other spreads are not."""
    title = links.titles[name]
    if name != "cv" and (in_percent(title) or links.has_percent_signs(name)):
        raise ModelError(
            f"Column {show(title)} is in percent, and a {name} is in the unit of the time. If it "
            f"is the std as a share of the mean, give columns={{{show(title)}: 'cv'}}."
        )
    if name == "cv":
        links.warn_of_scale(name)
        wide = used & (links.numbers(name, used) > LARGEST_SHARE["cv"])
        if 2 * wide.sum() > used.sum() and not links.has_percent_signs(name):
            warn(
                f"Column {show(title)} makes the std of most links several times their mean. If "
                "it is in percent, end its header with (%)."
            )


def _of_families(
    links: Links, mean: Floats, std: Floats, family: str | None, size: int
) -> Iterator[_Outcomes]:
    """Rows with a mean and a spread. A column ``family`` comes before the argument."""
    sure = np.flatnonzero(std <= _NARROWEST * mean)
    yield _Outcomes(sure, mean[sure], np.ones(len(sure)))
    codes, names = np.full(len(std), -1), list[Hashable]()
    if "family" in links.titles:
        (codes,), names = links.labels("family")
    varies = std > _NARROWEST * mean
    for code in np.unique(codes[varies]).tolist():
        row = np.flatnonzero(varies & (codes == code))
        if code < 0 and family is None:
            warn(
                "The links have a mean and a spread, so their times were taken as lognormal. "
                "Choose with family='lognormal', 'gamma' or 'normal'."
            )
        name = family if code < 0 else _family(names[code], f" ({links.place(row[:1])})")
        points, probability = family_histograms(name or "lognormal", mean[row], std[row], size)
        yield _Outcomes(np.repeat(row, size), points.ravel(), np.tile(probability, len(row)))


def _family(name: object, place: str) -> str:
    if not isinstance(name, str) or key(name) not in FAMILIES:
        raise ModelError(
            f"The family is 'lognormal', 'gamma' or 'normal', not {show(name)}{place}."
            f"{suggest(name, FAMILIES)} For another, put a scipy.stats distribution on each link."
        )
    return key(name)


def _of_cells(links: Links, chosen: Flags, size: int) -> Iterator[_Outcomes]:
    """Rows whose time is a whole law. Links often share one object, which is then binned once."""
    times = links.frame["time"].to_numpy()
    chances = np.asarray(links.frame.get("probability", [None] * len(times)))
    binned: dict[int, tuple[Floats, Floats]] = {}
    for row in np.flatnonzero(chosen).tolist():
        cell, place = times[row], links.place(np.array([row]))
        if not is_law(cell):
            points, probability = listed_histogram(cell, chances[row], place)
        elif id(cell) in binned:
            points, probability = binned[id(cell)]
        else:
            points, probability = binned[id(cell)] = law_histogram(cell, size, place)
        if not is_amount(points).all():
            raise ModelError(f"The times of a link must be finite numbers, 0 or more ({place}).")
        points, which = np.unique(points, return_inverse=True)
        merged = np.bincount(which, probability).astype(np.float64)
        yield _Outcomes(np.full(len(points), row), points, merged)


def _warn_of_certain_times(links: Links, family: str | None, reading: Reading) -> None:
    """Each link has one time. Say so if the user seems to expect more."""
    title = links.titles["time"]
    named = (reading.columns or {}).get(title) == "time" or title == reading.time != "time"
    hinted = quantity(title) == "mean" or any(map(mentions_spread, links.titles.values()))
    if family is not None or (hinted and not named):
        warn(
            f"Each link has one {show(title)} and no std or variance, so no time varies. Name the "
            "spread with columns={'its header': 'std'}; or, if the times are certain, give "
            f"columns={{{show(title)}: 'time'}} and no family."
        )
