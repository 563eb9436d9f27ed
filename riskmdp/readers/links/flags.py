"""Columns that say which ways a link runs, such as oneway, directed and Type."""

from collections.abc import Container

import numpy as np

from ...core.arrays import Flags, Ints
from ...errors import ModelError, warn
from ...support.labels import show, spelling
from ..names import factorize
from ..tables.wording import by_word, key, words
from .record import Links

AHEAD, BACK, BOTH = 1, 2, 3  # bits
AS_LISTED = "give two_way=False to take each row as one direction."


_YES, _NO = "yes y true t 1 x ja oui si sí wahr vrai", "no n false f 0 nein non falsch faux"
_ONE = "oneway 1way unidirectional onedirection"
_TWO = "twoway 2way undirected bidirectional bidirected bidir bothways bothdirections twodirections"
_NAMED = {"": AHEAD} | by_word(
    {
        AHEAD: f"{_ONE} directed forward ft -> --> →",
        BACK: "reverse reversed backward tf <- <-- ←",
        BOTH: f"{_TWO} mutual both tw <-> <--> ↔",
    }
)
# The kinds of column, and what their cells mean.
_MEANINGS = {
    "oneway": _NAMED
    | by_word({AHEAD: f"{_YES} reversible alternating", BACK: "-1", BOTH: f"{_NO} b unknown"}),
    "directed": _NAMED | by_word({AHEAD: _YES, BOTH: _NO}),
    "twoway": _NAMED | by_word({AHEAD: _NO, BOTH: _YES}),
    # These two count only if they call some link two-way. They may as well hold "motorway" or
    # "north", or "backward" on a row whose ends are already swapped.
    "type": _NAMED,
    "direction": _NAMED,
}
_KINDS = by_word(
    {
        "oneway": _ONE,
        "directed": "directed",
        "twoway": f"{_TWO} symmetric",
        "type": "type kind traffic",
        "direction": "direction directions directionality dir trafdir way ways",
    }
)
_IDLE = {"is", "of", "flag", "street", "road", "link", "edge", "travel", "y", "n", "yes", "no"}
_SHAPEFILE = {"b": BOTH, "f": AHEAD, "t": BACK}  # both, from and to; not false and true
# Each of these means "both" in some files, and something else in others.
_UNSURE = {"0", "2", "b"}
_CODES = {*_UNSURE, "1", "-1", "f", "t", "r", "n", "ab", "ba", ""}
_SAMPLE = 1_000


def kind_of_flag(header: object) -> str | None:
    """One of oneway, directed, twoway, type and direction, if a header is of that kind."""
    core = [word for word in words(header) if word not in _IDLE]
    if len(core) > 1 and "traffic" in core:
        core.remove("traffic")
    return _KINDS.get(key(header)) or _KINDS.get("".join(core))


def flagged(links: Links, kinds: Container[str] = _MEANINGS) -> tuple[Ints, str]:
    """Each row's directions, and the header of the column that gave them, or "" if none did."""
    found: list[tuple[Ints, str]] = []
    for name, title in links.titles.items():
        kind = kind_of_flag(name)
        if kind and kind in kinds and (ways := _read(links, name, kind)) is not None:
            found.append((ways, title))
    for ways, title in found[1:]:
        if (clash := ways != found[0][0]).any():
            raise ModelError(
                f"Columns {show(found[0][1])} and {show(title)} disagree on which way a link runs "
                f"({links.place(clash)}). Leave one out with columns={{{show(title)}: None}}."
            )
    return found[0] if found else (np.full(len(links.source), AHEAD), "")


def called_one_way(links: Links) -> Flags:
    """The rows for which a column such as oneway says yes."""
    found = np.zeros(len(links.source), bool)
    for name in links.titles:
        if kind_of_flag(name) == "oneway":
            codes, said = _said(links, name)
            found |= np.isin(said, _YES.split())[codes]
    return found


def warn_of_unread_directions(links: Links) -> None:
    """No column gave directions. Say so if one looks as if it does, in a way that is not known."""
    for name, title in links.titles.items():
        if name in links.layout.roles:
            continue
        if kind_of_flag(name) == "direction" or key(name) == "reversible":
            said = set(_said(links, name)[1])
            is_flag = said <= _CODES and bool(said & _UNSURE)
            is_flag |= key(name) == "reversible" and not said.isdisjoint(_YES.split())
        else:
            cells = links.frame[name].iloc[:_SAMPLE]
            texts = {cell for cell in cells if isinstance(cell, str) and len(cell) < 20}
            is_flag = not set(map(key, texts)).isdisjoint(_TWO.split())
        if is_flag:
            warn(
                f"Column {show(title)} may say which links run both ways, and was not applied. If "
                f"it does, give a column 'two_way' of yes and no; if not, {AS_LISTED}"
            )
            return


def _said(links: Links, name: str) -> tuple[Ints, list[str]]:
    """Each row's index into the distinct words of a column. The last is "", for an empty cell."""
    column = links.frame[name]
    if column.dtype == object:  # an edge's attribute may hold anything, such as a dict
        column = column.map(str, na_action="ignore")
    codes, cells = factorize(column)
    texts = map(spelling, cells)
    return codes, [*(text if text == "-1" else key(text) or text for text in texts), ""]


def _read(links: Links, name: str, kind: str) -> Ints | None:
    codes, said = _said(links, name)
    marked, known, title = set(said) - {""}, _MEANINGS[kind], show(links.titles[name])
    in_words = known is _NAMED
    if kind == "direction" and marked & {"ft", "tf"}:  # beside these, B is not "backward"
        known = known | {"b": BOTH}
    if not marked or (in_words and BOTH not in map(known.get, marked)):
        return None
    if kind == "type" and marked - known.keys() and marked.isdisjoint(_TWO.split()):
        return None  # as in "people", "goods" and "both"
    if kind == "oneway" and "b" in marked and marked <= _SHAPEFILE.keys():
        known = known | _SHAPEFILE
    ways = np.array([known.get(text, 0) for text in said])[codes]
    if (odd := ways == 0).any():
        raise ModelError(
            f"Column {title} holds {show(links.frame[name].iloc[odd.argmax()])} "
            f"({links.first_place(odd)}), which does not say which way the link runs. Write "
            f"{'directed or undirected' if in_words else 'yes or no'}, or {AS_LISTED}"
        )
    ways, blank = _by_link(links, ways, np.array([text != "" for text in said])[codes], title)
    if kind == "oneway" and blank.any() and links.noun != "edge":
        warn(
            f"Column {title} is empty ({links.place(blank)}). Such links "
            f"were taken to run both ways, as in OpenStreetMap. Write yes or no there, or "
            f"{AS_LISTED}"
        )
        ways[blank] = BOTH
    return ways


def _by_link(links: Links, ways: Ints, written: Flags, title: str) -> tuple[Ints, Flags]:
    """Give each row what any row of its link says. Also, the rows of links that say nothing."""
    of_link = np.zeros(links.link.max() + 1, np.int64)
    of_link[links.link[written]] = ways[written]
    shared = of_link[links.link]
    if (clash := written & (ways != shared)).any():
        rows = links.link == links.link[clash.argmax()]
        raise ModelError(
            f"The rows of one link disagree in column {title} ({links.place(rows)}). Make "
            "them agree or, if they are parallel links, name each in a column 'link'."
        )
    return np.where(shared > 0, shared, AHEAD), shared == 0
