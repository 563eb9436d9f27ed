"""A mission, as users hold it."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from typing import Any, NamedTuple

from ..errors import ModelError, warn
from ..support.labels import plain, show
from .formulas import Formula, parse, quoted


class Specification(NamedTuple):
    """The data of a ``Mission``: its formula, and its regions as the user gave them."""

    formula: Formula
    regions: dict[str, Any]


class Mission:
    """A job in temporal logic, to give as the ``goal`` of any model.

    The formula is read on the states that a run enters, the start included. A run ends as soon as
    those satisfy it. Where they no longer can is a dead end, which no policy risks unless the model
    has a ``failure_cost``.

    Args:
        formula: Names of regions, bare or in double quotes, joined by ``!``, ``&``, ``|``, ``=>``,
            ``X`` (next), ``F`` (some time), ``G`` (always) and ``U`` (until). ``!``, ``X``, ``F``
            and ``G`` bind most tightly, and then ``U``, ``&``, ``|`` and ``=>`` in that order.
        regions: For each name, whatever ``goal`` takes on the model's constructor, or a function
            that tells whether a state is in the region. A PRISM model's labels need no entry.

    Raises:
        ModelError: The formula has a syntax error. The message marks its place.
        TooLargeError: The formula is nested more than 100 deep.

    Example:
        >>> job = rm.Mission("G !zone & F (pick & F site)", zone="ridge", pick="flats", site="site")
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal=job)
        >>> sorted(set(rm.solve(mdp, rm.AVaR(0.9)).policy.to_frame()["progress"]))
        ['pick to go', 'site to go']
    """

    def __init__(self, formula: str, /, **regions: Any) -> None:
        if not isinstance(formula, str):
            raise ModelError(
                f"A mission's formula is a text such as 'F (pick & F dock)', not {show(formula)}. "
                "For a list of stops, use Mission.tour."
            )
        parsed = parse(formula)
        for name in sorted(regions.keys() & {"visit", "then", "avoid"} - set(parsed.names)):
            warn(
                f"The formula does not use the region {name!r}, so it has no effect. Put it into "
                f"the formula, or give {name}= to Mission.tour."
            )
        self._specification = Specification(
            parsed, {name: _kept(region) for name, region in regions.items()}
        )

    @classmethod
    def tour(cls, visit: Any, then: Any = None, avoid: Any = None) -> "Mission":
        """Visit some stops in the best order, and then end somewhere, never entering a zone.

        Args:
            visit: A list of regions, each of which is to be entered once at least. A dict
                ``{name: region}`` gives them the names that rules and plots show.
            then: The region in which a run ends, once it has visited all the stops. If it is left
                out, a run ends at the last stop. ``{name: region}`` names it.
            avoid: The region that no run may enter. It may be named likewise.

        Returns:
            The mission ``G !avoid & F (a & F then) & F (b & F then)``, and so on for each stop.

        Raises:
            ModelError: There is nowhere to go.

        Example:
            >>> rm.Mission.tour(visit=["ridge", "flats"], then="site")
            <Mission: F (ridge & F site) & F (flats & F site)>
        """
        regions: dict[str, Any] = {}

        def named(name: str, region: Any) -> str:
            name = name.replace('"', "'") or "''"
            while name in regions and regions[name] is not region:
                name += "'"
            regions[name] = region
            return quoted(name)

        stops = [named(*stop) for stop in _stops(visit)]
        if then is not None:
            end = f"F {named(*_one(then, _name(then, 'end')))}"
            parts = [f"F ({stop} & {end})" for stop in stops] or [end]
        elif not (parts := [f"F {stop}" for stop in stops]):
            raise ModelError("The tour has nowhere to go. Give it a stop in visit=, or then=.")
        zone = [] if avoid is None else [f"G !{named(*_one(avoid, 'avoid'))}"]
        mission = cls(" & ".join(zone + parts))
        mission._specification.regions.update(
            {name: _kept(region) for name, region in regions.items()}
        )
        return mission

    def __repr__(self) -> str:
        return f"<Mission: {self._specification.formula.text}>"


def specification_of(mission: Mission) -> Specification:
    """The data inside a mission."""
    return mission._specification


def _stops(visit: Any) -> list[tuple[str, Any]]:
    """The name and the region of each stop."""
    if isinstance(visit, Mapping):
        return [(str(name), region) for name, region in visit.items()]
    if isinstance(visit, str | bytes) or not isinstance(visit, Iterable):
        visit = [visit]
    listed = sorted(visit, key=repr) if isinstance(visit, set | frozenset) else visit
    return [(_name(region, f"stop {i}"), region) for i, region in enumerate(listed, 1)]


def _one(region: Any, name: str) -> tuple[str, Any]:
    """A region with this name, unless it is given as {name: region}."""
    return _stops(region)[0] if isinstance(region, Mapping) and len(region) == 1 else (name, region)


def _name(region: Any, otherwise: str) -> str:
    """The name of a region that is a single state or position."""
    if isinstance(region, list) and len(region) == 1:
        return _name(region[0], otherwise)
    is_several = isinstance(region, Iterable) and not isinstance(region, str | bytes | tuple)
    return otherwise if is_several or callable(region) else str(plain(region))


def _kept(region: Any) -> Any:
    """A region that can be read many times, and that later changes to a list do not reach."""
    if isinstance(region, Iterator):
        return list(region)
    return copy(region) if isinstance(region, list | set) else region
