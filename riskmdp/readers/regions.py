"""A goal or a mission, from the user's arguments to flags over the states."""

from collections.abc import Callable, Hashable, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Flags
from ..errors import ModelError
from ..missions.formulas import Formula
from ..missions.mission import Mission, Specification, specification_of
from ..support.display import listed
from ..support.labels import show, suggest

_AS_KEYWORDS = "Give each name of the formula as a keyword, as in Mission('F dock', dock=…)."

# How a reader flags the states that a goal names. The text is what a message calls one of them.
Marker: TypeAlias = Callable[[Any, str], Flags]


@dataclass(eq=False, frozen=True)
class PlacedMission:
    """A mission whose regions have been found among the states."""

    formula: Formula
    regions: Mapping[str, Flags]
    unmatched: tuple[str, ...] = ()  # the regions that hold no state, and were not given as empty
    is_partial: bool = False  # whether there are more states, beyond the last stage


@dataclass(eq=False, frozen=True)
class Goal:
    """A goal that has been found among the states. Readers take it in place of the user's."""

    marked: Flags  # the states in which any run ends; none with a mission
    mission: PlacedMission | None = None

    @property
    def named(self) -> Flags:
        """The states that are a goal, or lie in a region."""
        regions = self.mission.regions.values() if self.mission else ()
        return np.asarray(np.logical_or.reduce([self.marked, *regions]))

    @property
    def destinations(self) -> Flags:
        """The states that are a goal, or lie in a stop."""
        stops = (
            [self.mission.regions[n] for n in self.mission.formula.stops] if self.mission else []
        )
        return np.asarray(np.logical_or.reduce([self.marked, *stops]))


def find_goal(goal: Any, states: Sequence[Hashable], mark: Marker) -> Goal:
    """A goal or a mission. ``mark`` finds whatever is not a function of the state."""
    if isinstance(goal, Goal):
        return goal
    if isinstance(goal, Mission):
        return place(specification_of(goal), states, mark)
    flags = _flags(goal, "goal", states, mark)
    if goal is not None and not flags.any():
        raise ModelError(
            f"The function given as goal is true of none of the {len(states):,} states."
        )
    return Goal(flags)


def place(given: Specification, states: Sequence[Hashable], mark: Marker) -> Goal:
    """The regions of a mission."""
    check_names(given)
    regions, unmatched = {}, []
    for name in given.formula.names:
        regions[name] = np.zeros(len(states), bool)
        if is_empty(region := given.regions[name]):
            continue
        try:
            regions[name] = _flags(region, "place", states, mark)
        except ModelError as error:
            raise ModelError(f"In the mission's region {show(name)}: {error}") from None
        unmatched += [] if regions[name].any() else [name]
    return Goal(
        np.zeros(len(states), bool), PlacedMission(given.formula, regions, tuple(unmatched))
    )


def check_names(given: Specification, remedy: str = _AS_KEYWORDS) -> None:
    """Raise if the formula has a name that is no region."""
    for name in given.formula.names:
        if name not in given.regions:
            known = f"The regions are {listed(given.regions)}." if given.regions else "It has none."
            raise ModelError(
                f"The mission has no region {show(name)}.{suggest(name, given.regions)} {known} "
                + remedy
            )


def is_empty(region: Any) -> bool:
    """Whether a region is given as holding no state."""
    if isinstance(region, np.ndarray):
        return not region.size
    return (
        isinstance(region, Sized)
        and not isinstance(region, str | bytes | tuple)
        and not len(region)
    )


def _flags(given: Any, what: str, states: Sequence[Hashable], mark: Marker) -> Flags:
    if isinstance(given, Mission):
        raise ModelError("A region cannot be a mission. Join the two formulas into one.")
    if callable(given) and not isinstance(given, Sized) and not any(x is given for x in states):
        return np.fromiter((bool(given(state)) for state in states), bool, len(states))
    return mark(given, what)
