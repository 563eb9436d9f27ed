"""The product of a model with a mission's automaton, and why a mission cannot be met."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Arrays, Flags, owners
from ..core.automaton import Automaton
from ..core.memory import MemoryLayout
from ..errors import ModelError, TooLargeError, warn
from ..missions.automata import FEWER_STOPS, automaton_of
from ..missions.formulas import Formula, Part
from ..readers.regions import PlacedMission
from ..support.display import clip
from ..support.labels import show
from .dead_ends import cannot_reach_goal, keep_choices
from .products import product

MAX_OUTCOMES = 20_000_000  # with the states, in all the copies: about 2 GB while they are made


@dataclass(eq=False, frozen=True)
class FollowedMission:
    """A mission on a model."""

    placed: PlacedMission
    automaton: Automaton
    world: Arrays  # the model on the user's states, with no goal


def follow(
    world: Arrays, placed: PlacedMission, zones: Flags | None
) -> tuple[FollowedMission, Arrays]:
    """A mission, and the model with a copy of the states for each of its progresses."""
    stops = placed.formula.stops if placed.is_partial else []
    # Any stop may lie among the states that were left out, so the automaton gets a letter for each.
    regions = {
        name: np.append(flags, [name == s for s in stops]) > 0
        for name, flags in placed.regions.items()
    }
    automaton = automaton_of(placed.formula, regions, world.size + len(stops))
    automaton = replace(automaton, letter=automaton.letter[: world.size])
    return FollowedMission(placed, automaton, world), _product(world, automaton, zones)


def check_mission(
    mission: FollowedMission, arrays: Arrays, states: Sequence[Hashable], advice: str
) -> None:
    """Raise if no run can meet a mission, with the reader's ``advice``; warn of likely mistakes."""
    world, placed = mission.world, mission.placed
    if len(stuck := arrays.starts[cannot_reach_goal(arrays)[arrays.starts]]):
        start = int(stuck[0]) % world.size
        problem = f"{_why_unmet(world, placed, start, states[start])} {advice}".strip()
        if not placed.is_partial:
            raise ModelError(problem)
        warn(f"{problem} The states were explored only as far as the last stage.")
    if arrays.goal[arrays.starts].all():
        warn(
            f"The start already meets the mission {clip(placed.formula.text)}, so every run ends "
            "before any action. A run ends as soon as it can: add where it must go, as in F dock."
        )
    for name in placed.unmatched:
        warn(f"The mission's region {show(name)} holds no state of the model.")


def _product(world: Arrays, automaton: Automaton, zones: Flags | None = None) -> Arrays:
    """Its goals are the rows that are done, and those that no run can enter.

    The rows that are broken have no choices, and so are dead ends. One of the ``zones`` may be
    entered only if that changes the progress.
    """
    if (needed := automaton.size * (len(world.target) + world.size)) > MAX_OUTCOMES:
        raise TooLargeError(
            f"The mission needs {automaton.size:,} copies of the model, with {needed:.3g} states "
            f"and outcomes in all; the limit is {MAX_OUTCOMES:.3g}. {FEWER_STOPS}; or make the "
            "model smaller, as a larger cell does on a map."
        )
    layout = MemoryLayout(world.size, [automaton])
    copies, occurs = product(world, layout, times_out=False), automaton.occurs()
    progress = np.arange(automaton.size)[:, None]
    allowed = (occurs & (progress < automaton.done)).ravel()[owners(copies.choices)]
    if zones is not None:
        source, target = copies.source, copies.target
        passes = zones[layout.user_state(target)] & (source != target)
        passes &= layout.memory_index(source) == layout.memory_index(target)
        allowed &= ~np.logical_or.reduceat(passes, copies.outcomes[:-1])
    goal = ~occurs | (progress == automaton.done)
    return replace(keep_choices(copies, allowed), goal=goal.ravel())


def _why_unmet(world: Arrays, placed: PlacedMission, start: int, label: Hashable) -> str:
    """Name the fewest parts of a formula that no run from a start can meet together."""
    world = replace(world, start=(np.arange(world.size) == start).astype(float))

    def is_met(parts: list[Part]) -> bool:
        automaton = automaton_of(Formula("", tuple(parts)), placed.regions, world.size)
        arrays = _product(world, automaton)
        return not cannot_reach_goal(arrays)[arrays.starts].any()

    # The first part that cannot be met with those before it is one of them; and so on, among those.
    conflict: list[Part] = []
    others = list(placed.formula.parts)
    while others and is_met(conflict):
        last = next((i for i in range(len(others)) if not is_met(conflict + others[: i + 1])), None)
        conflict, others = (
            (others, []) if last is None else ([others[last], *conflict], others[:last])
        )

    *first, final = (clip(" ".join(part.text.split())) for part in conflict)
    if first:
        cause = f"the parts {', '.join(first)} and {final} cannot hold together"
    else:
        cause = f"no run satisfies {'the part ' * (len(placed.formula.parts) > 1)}{final}"
    notes = [
        f" The region {show(name)} holds {'the start' if flags[start] else 'no state'}."
        for name in Formula("", tuple(conflict)).names
        for flags in [placed.regions[name]]
        if not flags.any() or (flags[start] and name not in placed.formula.stops)
    ]
    return (
        f"No run from {show(label)} can meet the mission: {cause}.{''.join(notes)} Check the "
        "regions, and that the model's moves lead to them and on from them."
    )
