"""Which column of a table of links is which."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import ModelError, warn
from ...support.labels import show, trim
from ..record import free_name
from ..tables.headers import Headers, Layout, Match, warn_of_rival
from ..tables.wording import key, words
from .quantities import quantity

SPREADS = ("std", "variance", "cv")
FAILURE = "failure_probability"


def link_layout(roles: Mapping[str, str], labels: Sequence[str]) -> Layout:
    """The columns that every table of links has, and these."""
    return Layout(
        roles={
            "source": "from fromnode nodefrom sourcenode initnode startnode start origin src "
            "tail u",
            "target": "to tonode nodeto targetnode termnode endnode end destination dest dst "
            "head v",
            "time": "traveltime freeflowtime duration minutes seconds",
            **roles,
        },
        required=[["source"], ["target"], ["time"]],
        labels=["source", "target", *labels],
        weak={
            "source": "fromnodeid fromid sourceid srcid originid startid startnodeid anode",
            "target": "tonodeid toid targetid dstid destid destinationid endid endnodeid bnode",
            "time": "cost weight",
        },
        rivals={"time": "duration minutes mins seconds secs hours tt t eta"},
    )


class LinkHeaders(Headers):
    """The headers of a table of links, where a mean or a length may stand in for the time.

    After ``name``, ``titles`` holds each column's header. If a length stands in, ``speed`` is the
    header of the column to divide it by, unless the user has a velocity.
    """

    def __init__(
        self, layout: Layout, columns: Mapping[Any, Any] | None, has_velocity: bool = False
    ) -> None:
        super().__init__(layout, columns)
        self.has_velocity = has_velocity
        self.speed: str | None = None
        self.titles: dict[str, str] = {}

    def meaning(self, header: object) -> tuple[str, Match] | None:
        """The role that a header may mean, taken by itself, and how sure that is."""
        found, said = super().meaning(header), quantity(header)
        if found and found[1] < Match.QUALIFIED:
            return found
        roles: dict[str | None, str] = {name: name for name in ("time", "mean", *SPREADS)}
        if FAILURE in self.layout.roles:
            roles = {"time": "time", "success": "probability", "failure": FAILURE}
        return (roles[said], Match.WITH_UNIT) if said in roles else found

    def score(self, cells: Sequence[object]) -> int:
        """How many of the required columns a row would name, if it were the header."""
        said = {quantity(cell) for cell in cells if isinstance(cell, str)}
        stands_in = {"mean", "length"} & {*said, *self.columns.values()}
        return super().score([*cells, "time"] if stands_in else cells)

    def name(self, headers: Sequence[object], where: str) -> list[str | None]:
        """Each column's role, or else its own name, or None if it is to be left out."""
        texts = ["" if header is None else trim(str(header)) for header in headers]
        given = {key(part) for pair in self.columns.items() for part in pair if part is not None}
        free = [text for text in texts if key(text) not in given]
        if "time" not in self.columns.values() and self.columns.get("time") not in texts:
            self._stand_in(free, where)
        names = super().name(headers, where)
        if FAILURE in names and "probability" in names:  # then it is one more resource
            i = names.index(FAILURE)
            names[i] = free_name(texts[i], {*self.layout.roles, *filter(None, names)})
        self.titles = {name: text for name, text in zip(names, texts, strict=True) if name}
        self._warn_of_link_guesses(free, where)
        return names

    def names_the_time(self) -> bool:
        """Whether the time's column was named by the user, or chosen to stand in for it."""
        return "time" in self.columns.values() or self.columns.get("time") is not None

    def _stand_in(self, free: list[str], where: str) -> None:
        """With no time, or with a velocity, find what the time is to be worked out from."""
        times = [found[1] for found in map(self.meaning, free) if found and found[0] == "time"]
        lengths = self._holding("length", free)
        if self.has_velocity:
            if not lengths:
                raise ModelError(
                    f"velocity= needs each edge's length, and {where} has no such column. Name it "
                    "with columns={'its header': 'length'}, or leave velocity= out."
                )
            self._choose(lengths, "length", where)
        elif min(times, default=Match.WEAK) < Match.WEAK:
            return
        elif (means := self._holding("mean", free)) and ("mean" in self.layout.roles or not times):
            self._choose(means, "mean", where)
        elif not times and "mean" in self.layout.roles and "mu" in map(key, free):
            raise ModelError(
                f"Column 'mu' of {where} may be the mean of the time, or of its logarithm. Give "
                "the mean and the std of the time itself, in columns 'mean' and 'std'."
            )
        elif lengths and not times:
            speeds = self._holding("speed", free)
            speeds = [text for text in speeds if "free" in key(text)] or speeds
            if len(speeds) != 1:
                raise ModelError(
                    f"There is no column for 'time' in {where}, only {show(lengths[0])}. Give "
                    "deployment a velocity=, or name the travel time with time=."
                )
            self.speed = speeds[0]
            self._choose(lengths, "length", where)

    def _holding(self, name: str, free: list[str]) -> list[Any]:
        """The headers that the user gave this name, or else those that may mean it."""
        given = [header for header, its_name in self.columns.items() if its_name == name]
        found = [text for text in free if quantity(text) == name]
        return given or [text for text in found if key(text) == name] or found

    def _choose(self, found: list[Any], name: str, where: str) -> None:
        if len(found) > 1:
            raise ModelError(
                f"Columns {show(found[0])} and {show(found[1])} of {where} could both be the "
                f"{name}. Choose with columns={{{show(found[0])}: {name!r}}}."
            )
        self.columns[found[0]] = "time"

    def _warn_of_link_guesses(self, free: list[str], where: str) -> None:
        """Warn of the guesses that only a table of links can need."""
        for role in "probability", FAILURE:
            if (title := self.titles.get(role)) in free and "rate" in words(title):
                warn(
                    f"Column {show(title)} of {where} was read as the {role} of one crossing. "
                    f"Confirm that with columns={{{show(title)}: {role!r}}}, or give it another "
                    "name there."
                )
        # Among observations, "time" may well be the time of day.
        title = self.titles["time"]
        others = [text for text in free if text != title and quantity(text) == "time"]
        if "mean" in self.layout.roles and key(title) == "time" and title in free and others:
            warn_of_rival(title, "time", others[0], where)
