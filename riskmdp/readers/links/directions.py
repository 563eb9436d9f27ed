"""Which ways each link runs: a link that runs both ways becomes two that run one way."""

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...errors import ModelError, warn
from ...support.labels import show
from ..tables.wording import key, words
from . import flags
from .flags import AHEAD, AS_LISTED, BACK, BOTH
from .record import Links, is_amount

_REVERSE = {"reverse", "rev"}
_MAYBE_REVERSE = {"back", "backward", "backwards", "return", "opposite", "ba"}


def orient(links: Links, link: Ints, two_way: bool | None) -> Links:
    """The rows of each direction of each link. ``link`` is the number of each row's link."""
    if two_way is not None and not isinstance(two_way, bool | np.bool_):
        raise ModelError(f"two_way is True, False or None, not {show(two_way)}.")
    links.link = link
    twins = _twins(links)
    priced = next((name for name in twins if _is_cost(links, name)), None)
    ways, flag = _ways_of(links, twins, priced, two_way)
    first = np.unique(link, return_index=True)[1]
    ways = ways[first][link]
    if (ways == AHEAD).all() and not twins:
        return links

    back = (ways & BACK > 0) & ((links.source != links.target) | (ways == BACK))
    reverse = _turned(links, twins)
    if two_way and priced is not None:  # a closed direction opens, with the other's numbers
        closed = links.numbers(priced, strict=False) < 0
        for name in twins:
            links.frame[name] = np.where(closed, reverse.frame[name], links.frame[name].to_numpy())
    listed = np.flatnonzero(ways & AHEAD)
    doubled = _listed_both_ways(links, reverse, ways, first, pair_unequal=priced is None, flag=flag)
    added = np.flatnonzero(back & ~doubled[link])
    if flag:
        two_ways = back & (ways == BOTH)
        _warn_of_closures(links, flag, two_ways & doubled[link], two_ways & ~doubled[link])
    result = links.take(np.concatenate([listed, added]))
    frames = [links.frame.iloc[listed], reverse.frame.iloc[added]]
    frame = pd.concat([part for part in frames if len(part)] or frames[:1])
    result.frame = frame.drop(columns=[twins[name] for name in twins if len(added)])
    result.source = np.concatenate([links.source[listed], links.target[added]])
    result.target = np.concatenate([links.target[listed], links.source[added]])
    result.link = np.concatenate([link[listed], link[added] + len(first)])
    return result


def _warn_of_closures(links: Links, flag: str, paired: Flags, lone: Flags) -> None:
    """Where each direction of a street is listed, as in osmnx, a missing one may be closed."""
    has_edges = links.noun == "edge" or {"u", "v", "key"} <= set(links.titles.values())
    if lone.any() and ((has_edges and flag == "oneway") or paired.sum() > lone.sum()):
        warn(
            f"Some links are two-way according to {show(flag)}, but are listed in one direction "
            f"only ({links.place(lone)}), so the way back was added. If it is open, list it too; "
            f"if it is closed, {AS_LISTED}"
        )


def _twins(links: Links) -> dict[str, str]:
    """The columns that have another for the way back, as cost has reverse_cost."""
    named = {key(title): name for name, title in links.titles.items()}
    twins: dict[str, str] = {}
    for twin, title in links.titles.items():
        name = named.get(_forward(title, _REVERSE), twin)
        if name not in (twin, "source", "target"):
            twins.setdefault(name, twin)
    lone = [
        name
        for text in ("time", "cost")
        for name, title in links.titles.items()
        if _forward(title, _REVERSE) == text != key(title)
    ]
    if lone and not any(_is_cost(links, name) for name in twins):
        twins["time"] = lone[0]
        warn(
            f"Column {show(lone[0])} was read as the {show(links.titles['time'])} of the way back. "
            f"If it is, name it 'reverse_{links.titles['time']}'; if not, leave it out with "
            f"columns={{{show(lone[0])}: None}}."
        )
    return twins


def _forward(title: str, marks: set[str]) -> str:
    """The key of a header without the word that turns it round: "time" for "reverse_time"."""
    text = key(title)
    if text == "rcost":  # a short form in pgRouting's queries
        return "cost"
    for mark in sorted(marks, key=len, reverse=True):
        if mark in words(title) or (mark == "reverse" and mark in text):
            return text.replace(mark, "", 1)
    return text


def _warn_of_reverse_times(links: Links) -> None:
    """Say so if a column such as return_time may be the time of the way back."""
    time = links.titles["time"]
    ahead = _forward(time, {"ab", "forward"})
    for title in links.titles.values():
        if title != time and _forward(title, _MAYBE_REVERSE) == ahead != key(title):
            warn(
                f"Column {show(title)} may be the {show(time)} of the way back, and was not "
                f"applied. If it is, rename it {show('reverse_' + time)}; if not, {AS_LISTED}"
            )


def _is_cost(links: Links, name: str) -> bool:
    return name == "time" or key(links.titles[name]) == "cost"


def _ways_of(
    links: Links, twins: dict[str, str], priced: str | None, two_way: bool | None
) -> tuple[Ints, str]:
    """Each row's directions, and the header of the column of flags that gave them, if one did."""
    size = len(links.source)
    if links.undirected and two_way is None:
        ways, flag = flags.flagged(links, ["oneway"])
        if flag and (ways != BOTH).any():
            warn(
                f"The graph is undirected, so its edges run both ways whatever their {flag!r} "
                "says. Use a DiGraph, or give two_way=True."
            )
    if links.undirected or two_way:
        return np.full(size, BOTH), ""
    if priced is not None:  # as in pgRouting, a cost below 0 closes its direction
        ahead = ~(links.numbers(priced, strict=False) < 0)
        back = is_amount(links.numbers(twins[priced])) & ~flags.called_one_way(links)
        return AHEAD * ahead + BACK * (back & (two_way is None)), ""
    if two_way is not None:
        return np.full(size, AHEAD), ""
    ways, flag = flags.flagged(links)
    if not flag:
        flags.warn_of_unread_directions(links)
    _warn_of_reverse_times(links)
    return ways, flag


def _turned(links: Links, twins: dict[str, str]) -> Links:
    """Each row as it reads for the way back. A closed direction takes the other's numbers."""
    reverse = links.take(np.arange(len(links.source)))
    for name, twin in twins.items():
        back = links.numbers(twin, strict=False)
        known = is_amount(back) if _is_cost(links, name) else ~np.isnan(back)
        reverse.frame[name] = np.where(known, back, links.frame[name].to_numpy())
    return reverse


def _listed_both_ways(
    links: Links, reverse: Links, ways: Ints, first: Ints, pair_unequal: bool, flag: str
) -> Flags:
    """Per link: whether its way back is there already, as a link of its own."""
    listed = (ways & AHEAD > 0)[first]
    source, target = links.source[first], links.target[first]
    ahead = pd.DataFrame({"from": source, "to": target, "time": _mean_times(links)})
    back = pd.DataFrame({"from": target, "to": source, "time": _mean_times(reverse)})
    wanted = (ways & BACK > 0)[first]
    doubled = _matched(back, wanted, ahead, listed)
    if pair_unequal:  # a street may be slower one way than the other
        spare = (ways[first] == BOTH) & ~doubled
        unequal = _matched(back[["from", "to"]], spare, ahead[["from", "to"]], spare)
        called_undirected = flags.kind_of_flag(flag) in ("directed", "type")
        if called_undirected and (unequal & (source != target)).any():
            warn(
                "Some undirected links are listed both ways, with different times "
                f"({links.place(first[unequal])}). Each row was taken as one direction of "
                "one link. If they are parallel links, list them the same way round."
            )
        doubled |= unequal
    return doubled


def _mean_times(links: Links) -> Floats:
    """Per link: a number by which to know it again; -1 where the time is no plain number."""
    time = np.nan_to_num(links.numbers("time", strict=False), nan=-1)
    with np.errstate(over="ignore", invalid="ignore"):
        return (np.bincount(links.link, time) / np.bincount(links.link)).astype(np.float32)


def _matched(left: pd.DataFrame, asking: Flags, right: pd.DataFrame, offered: Flags) -> Flags:
    """Pair equal rows off, one to one: whether each asking row on the left found an offered one."""
    kind = pd.concat([left, right]).groupby(list(left.columns), dropna=False).ngroup().to_numpy()
    wants, offers = kind[: len(left)][asking], kind[len(left) :][offered]
    rank = pd.Series(wants).groupby(wants).cumcount().to_numpy()
    found = np.zeros(len(left), bool)
    found[asking] = rank < np.bincount(offers, minlength=len(kind))[wants]
    return found
