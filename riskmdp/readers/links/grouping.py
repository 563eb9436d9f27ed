"""Which rows of a table of travel times describe the same link."""

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...errors import warn
from ...support.labels import show
from ..groups import group_of
from ..names import factorize
from ..rounding import MAX_MISS
from ..tables.wording import key
from .ambiguous_columns import warn_of_weights
from .record import Links

_LINK_IDS = ["link", "linkid", "edge", "edgeid", "key", "segment", "segmentid", "roadid", "osmid"]
_NAMES = ["road", "street", "name", "roadname", "streetname", "via", "route", "mode", "id"]


def number_links(links: Links, one_row_each: bool) -> Ints:
    """Each row's link, numbered from 0 in order of appearance."""
    pair = group_of(links.source, links.target)
    if one_row_each or _lists_edges(links):
        return np.arange(len(links.source))
    named = {key(name): name for name in links.titles}
    ids = [named[text] for text in _LINK_IDS if text in named]
    names = [named[text] for text in _NAMES if text in named]
    if "probability" in links.titles:
        return _histograms(links, pair, ids + names)
    if "count" not in links.titles:
        warn_of_weights(links, pair)
    for name in ids[:1] or names:
        link = group_of(pair, factorize(links.frame[name])[0])
        # An "id" that never repeats numbers the observations.
        if link.max() > pair.max() and (key(name) != "id" or link.max() + 1 < len(link)):
            if not ids:
                warn(
                    f"Rows with the same ends and another {show(name)} were taken as parallel "
                    f"links. Say so with columns={{{show(name)}: 'link'}}, or pool them with "
                    f"columns={{{show(name)}: None}}."
                )
            return link
    return pair


def _lists_edges(links: Links) -> bool:
    """Whether each row is an edge of its own, as in a graph, or in a list of costs or weights."""
    if "probability" in links.titles:  # even a multigraph may have an edge for each bar
        chances = links.numbers("probability", strict=False)
        return links.lists_edges and not (chances < 1).any()
    costs = key(links.titles["time"]) in ("cost", "weight") and "count" not in links.titles
    return costs or links.lists_edges


def _histograms(links: Links, pair: Ints, ids: list[str]) -> Ints:
    """Rows with the same ends are several links if their probabilities sum to 2 or more."""
    probability = np.nan_to_num(links.numbers("probability", strict=False))
    several = (np.bincount(pair, probability) > 1.5)[pair]
    if not several.any():
        return pair
    for name in ids:
        link = group_of(pair, factorize(links.frame[name])[0] * several)
        if _sum_to_one(link, probability)[several].all():
            return link
    # With nothing to name the links, each ends where its probabilities reach 1.
    before = pd.Series(probability).groupby(pair).cumsum().to_numpy() - probability
    last = np.rint(np.bincount(pair, probability))[pair] - 1
    count = np.clip(np.floor(before + 1e-9), 0, np.clip(last, 0, len(pair))).astype(np.int64)
    link = group_of(pair, count * several)
    if not _sum_to_one(link, probability)[several].all():
        return pair  # and the sums are refused
    if (unsure := several & (np.bincount(link)[link] > 1)).any():
        warn(
            f"The probabilities of {links.place(unsure)} sum to more than 1 "
            "between the same nodes, so they were taken, in their order, as parallel links. "
            "Name each link in a column 'link', or delete the rows if they are repeats."
        )
    return link


def _sum_to_one(link: Ints, probability: Floats) -> Flags:
    return (np.abs(np.bincount(link, probability) - 1) <= MAX_MISS)[link]
