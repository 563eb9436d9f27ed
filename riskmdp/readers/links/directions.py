"""Which ways each link runs: a link that runs both ways becomes two that run one way."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...errors import ModelError, warn
from ...support.labels import show, spelling
from ..names import factorize
from ..tables.wording import key
from .record import Links, is_amount

AHEAD, BACK, BOTH = 1, 2, 3  # bits


def _ways(**words: str) -> dict[str, int]:
    codes = {"ahead": AHEAD, "back": BACK, "both": BOTH}
    return {word: codes[way] for way, texts in words.items() for word in texts.split()}


_YES, _NO = "yes y true t 1 x ja oui si sí wahr vrai", "no n false f 0 nein non falsch faux"
_NAMED = _ways(
    ahead="directed oneway forward",
    back="reverse reversed backward",
    both="undirected mutual twoway both bothways bidirectional",
)
_ONEWAY = _NAMED | _ways(ahead=f"{_YES} ft reversible alternating", back="-1 tf", both=_NO)
_ONEWAY |= {"b": BOTH, "unknown": BOTH, "": AHEAD}
_DIRECTED = _NAMED | _ways(ahead=_YES, both=_NO) | {"": AHEAD}
_TWO_WAY = _NAMED | _ways(ahead=_NO, both=_YES) | {"": AHEAD}
_SHAPEFILE = {"b": BOTH, "f": AHEAD, "t": BACK}  # both, from and to; not false and true
_ONEWAY_HEADERS = ("oneway", "isoneway")
_FLAGS = dict.fromkeys(_ONEWAY_HEADERS, _ONEWAY)
_FLAGS |= dict.fromkeys(["directed", "isdirected"], _DIRECTED)
_FLAGS |= dict.fromkeys(["twoway", "bidirectional", "undirected", "bothways"], _TWO_WAY)
# These count only if they call some link two-way. They may as well hold "motorway" or "north", or
# "backward" on a row whose ends are already swapped.
_MAY_NAME = ("type", "direction")


def orient(links: Links, link: Ints, two_way: bool | None) -> Links:
    """The rows of each direction of each link. ``link`` is the number of each row's link."""
    if two_way is not None and not isinstance(two_way, bool | np.bool_):
        raise ModelError(f"two_way is True, False or None, not {show(two_way)}.")
    links = replace(links, link=link)
    twins = _twins(links)
    priced = next((name for name in twins if _is_cost(links, name)), None)
    ways, flag = _ways_of(links, twins, priced, two_way)
    first = np.unique(link, return_index=True)[1]
    ways = ways[first][link]
    if (ways == AHEAD).all() and not twins:
        return links

    back = (ways & BACK > 0) & ((links.source != links.target) | (ways == BACK))
    turned = _turned(links, twins)
    if two_way and priced is not None:  # a closed direction opens, with the other's numbers
        closed = links.table.numbers(priced, links.every(), strict=False) < 0
        for name in twins:
            ahead = links.table.frame[name].to_numpy()
            links.table.frame[name] = np.where(closed, turned.table.frame[name], ahead)
    listed = np.flatnonzero(ways & AHEAD)
    doubled = _listed_both_ways(links, turned, ways, first, pair_unequal=priced is None, flag=flag)
    added = np.flatnonzero(back & ~doubled[link])
    result = links.take(np.concatenate([listed, added]))
    frames = [links.table.frame.iloc[listed], turned.table.frame.iloc[added]]
    frame = pd.concat([part for part in frames if len(part)] or frames[:1])
    result.table.frame = frame.drop(columns=[twins[name] for name in twins if len(added)])
    result.source = np.concatenate([links.source[listed], links.target[added]])
    result.target = np.concatenate([links.target[listed], links.source[added]])
    result.link = np.concatenate([link[listed], link[added] + len(first)])
    return result


def _twins(links: Links) -> dict[str, str]:
    """The columns that have another for the way back, as cost has reverse_cost."""
    named = {key(title): name for name, title in links.titles.items()}
    twins = {
        name: named[twin]
        for text, name in named.items()
        for twin in (f"reverse{text}", f"{text}reverse")
        if twin in named and name not in ("source", "target")
    }
    lone = [named[text] for text in ("reversetime", "reversecost") if text in named]
    if lone and not any(_is_cost(links, name) for name in twins):
        twins["time"] = lone[0]
        warn(
            f"Column {show(lone[0])} was read as the {show(links.titles['time'])} of the way back. "
            f"If it is, name it 'reverse_{links.titles['time']}'; if not, leave it out with "
            f"columns={{{show(lone[0])}: None}}."
        )
    return twins


def _is_cost(links: Links, name: str) -> bool:
    return name == "time" or key(links.titles[name]) == "cost"


def _ways_of(
    links: Links, twins: dict[str, str], priced: str | None, two_way: bool | None
) -> tuple[Ints, str]:
    """Each row's directions, and the header of the column of flags that gave them, if one did."""
    size = len(links.source)
    if links.undirected:
        ways, flag = _flagged(links, _ONEWAY_HEADERS) if two_way is None else (np.zeros(0, int), "")
        if flag and (ways != BOTH).any():
            warn(
                f"The graph is undirected, so its edges run both ways whatever their {flag!r} "
                "says. Use a DiGraph, or give two_way=True."
            )
        return np.full(size, BOTH), ""
    if two_way:
        return np.full(size, BOTH), ""
    if priced is not None:  # as in pgRouting, a cost below 0 closes its direction
        ahead = ~(links.table.numbers(priced, links.every(), strict=False) < 0)
        back = is_amount(links.table.numbers(twins[priced], links.every()))
        for name in (name for name in links.titles if key(name) in _ONEWAY_HEADERS):
            codes, said = _said(links, name)
            back &= ~np.isin(said, _YES.split())[codes]
        return AHEAD * ahead + BACK * (back & (two_way is None)), ""
    return _flagged(links, (*_FLAGS, *_MAY_NAME)) if two_way is None else (np.full(size, AHEAD), "")


def _flagged(links: Links, headers: tuple[str, ...]) -> tuple[Ints, str]:
    """The directions that these columns give. Where there are several, they must agree."""
    found: list[tuple[Ints, str]] = []
    for name, title in links.titles.items():
        if key(name) in headers and (ways := _read_flags(links, name, key(name))) is not None:
            found.append((ways, title))
    for ways, title in found[1:]:
        if (clash := np.flatnonzero(ways != found[0][0])).size:
            raise ModelError(
                f"Columns {show(found[0][1])} and {show(title)} disagree on which way a link runs "
                f"({links.table.place(clash)}). Leave one out with columns={{{show(title)}: None}}."
            )
    return found[0] if found else (np.full(len(links.source), AHEAD), "")


def _said(links: Links, name: str) -> tuple[Ints, list[str]]:
    """Each row's index into the distinct words of a column. The last is "", for an empty cell."""
    codes, cells = factorize(links.table.frame[name])
    texts = map(spelling, cells)
    return codes, [*(text if text == "-1" else key(text) or text for text in texts), ""]


def _read_flags(links: Links, name: str, header: str) -> Ints | None:
    codes, said = _said(links, name)
    marked = set(said) - {""}
    if not marked or (header in _MAY_NAME and BOTH not in map(_NAMED.get, marked)):
        return None
    known = _FLAGS.get(header, _NAMED | {"": AHEAD})
    if known is _ONEWAY and "b" in marked and marked <= _SHAPEFILE.keys():
        known = known | _SHAPEFILE
    ways = np.array([known.get(text, 0) for text in said])[codes]
    if (odd := np.flatnonzero(ways == 0)).size:
        raise ModelError(
            f"Column {show(links.titles[name])} holds {show(links.table.frame[name].iloc[odd[0]])} "
            f"({links.table.place(odd[:1])}), which does not say which way the link runs. Write "
            f"{'directed or undirected' if header in _MAY_NAME else 'yes or no'}, or give "
            "two_way=False to take each row as one direction."
        )
    blank = np.array([text == "" for text in said])[codes]
    if header in _ONEWAY_HEADERS and blank.any() and links.table.noun != "edge":
        place = links.table.place(np.flatnonzero(blank))
        warn(
            f"Column {show(links.titles[name])} is empty ({place}). Such links were taken to run "
            "both ways, as in OpenStreetMap. Write yes or no there, or "
            "give two_way=False to take each row as one direction."
        )
        ways[blank] = BOTH
    return ways


def _turned(links: Links, twins: dict[str, str]) -> Links:
    """Each row as it reads for the way back. A closed direction takes the other's numbers."""
    turned = links.take(np.arange(len(links.source)))
    frame, every = turned.table.frame, links.every()
    for name, twin in twins.items():
        back = links.table.numbers(twin, every, strict=False)
        known = is_amount(back) if _is_cost(links, name) else ~np.isnan(back)
        frame[name] = np.where(known, back, links.table.frame[name].to_numpy())
    return turned


def _listed_both_ways(
    links: Links, turned: Links, ways: Ints, first: Ints, pair_unequal: bool, flag: str
) -> Flags:
    """Per link: whether its way back is there already, as a link of its own."""
    listed = (ways & AHEAD > 0)[first]
    source, target = links.source[first], links.target[first]
    ahead = pd.DataFrame({"from": source, "to": target, "time": _mean_times(links)})
    back = pd.DataFrame({"from": target, "to": source, "time": _mean_times(turned)})
    wanted = (ways & BACK > 0)[first]
    doubled = _matched(back, wanted, ahead, listed)
    if pair_unequal:  # a street may be slower one way than the other
        spare = (ways[first] == BOTH) & ~doubled
        unequal = _matched(back[["from", "to"]], spare, ahead[["from", "to"]], spare)
        if key(flag) in ("directed", "isdirected", "type") and (unequal & (source != target)).any():
            warn(
                "Some undirected links are listed both ways, with different times "
                f"({links.table.place(first[unequal])}). Each row was taken as one direction of "
                "one link. If they are parallel links, list them the same way round."
            )
        doubled |= unequal
    return doubled


def _mean_times(links: Links) -> Floats:
    """Per link: a number by which to know it again; -1 where the time is no plain number."""
    assert links.link is not None
    time = np.nan_to_num(links.table.numbers("time", links.every(), strict=False), nan=-1)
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
