"""From a reader's rows to a model, and to what ``replace`` needs of its source."""

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from ..core.arrays import Arrays, Flags, Ints
from ..errors import ModelError, warn
from ..readers.listing import Exits, Listing
from ..readers.reach import fewest_moves
from ..readers.record import Rows
from ..support.display import some
from .assembly import assemble
from .ending import Ending, discounted_of, stages_of
from .goal_costs import goal_cost_warning
from .missions import FollowedMission, check_mission, follow
from .record import Model

Pair = tuple[Hashable, Hashable]  # a state and one of its actions


@dataclass(eq=False, frozen=True)
class Origin:
    """What a model keeps of its constructor's arguments."""

    again: partial[Rows]
    ending: Ending
    goals: Ints  # the states that are goals, but not by a mission or a failure
    is_numbered_by_goal: bool
    without: tuple[Pair, ...] = ()
    names_states: bool = False  # whether the start, or ``without``, has been replaced


def build(rows: Rows, ending: Ending, old_goals: Ints | None = None) -> tuple[Model, Origin]:
    """Check a reader's rows, and apply the goal or the mission and the way in which runs end.

    There is a warning if a run can be caught in one of the ``old_goals``.
    """
    ending = _own_copy(ending)
    states, actions = _frozen(rows.states), _frozen(rows.actions)
    exits = None if rows.again else Exits.of(rows)
    world, applied = assemble(rows), cast(Ending, {**ending, **rows.ending})
    mission, arrays = None, world
    if placed := rows.found.mission:
        mission, arrays = follow(world, placed, rows.zones)

    def stranded(marked: Flags) -> str:
        found = _stranded(arrays, mission, marked, ending) if marked.any() else []
        return some((states[x] for x in found), len(found))

    if rows.again and rows.unexplored is not None and (named := stranded(rows.unexplored)):
        raise ModelError(
            f"A run may now have to act in {named}. The actions there were never listed, since "
            "successors is not called where runs end. Call MDP.from_function again, with the new "
            "start and goal."
        )
    if old_goals is not None and (named := stranded(_without_exits(world, old_goals))):
        rows.warnings.append(
            f"The source lists no action that leaves the old goal {named}, so a run that enters it "
            "cannot go on. If it should, add those actions to the source and build the model again."
        )
    warnings = " ".join(rows.warnings)
    try:
        if mission:
            check_mission(mission, arrays, states, rows.advice)
        model = Model.of(states, actions, arrays, applied, rows.skipped, mission)
    except ModelError as error:
        raise ModelError(f"{error} {warnings}".strip()) from None
    model.places, model.fit = rows.places, rows.fit
    if warnings:
        warn(warnings)
    if message := goal_cost_warning(rows.on_goals, model, world, applied):
        warn(message)
    if exits is not None:
        listing = Listing(
            states, actions, world, exits, rows.negated, rows.ordered, rows.unexplored
        )
        rows.again = listing.again(world.start, rows.found)
    assert rows.again is not None
    return model, Origin(rows.again, ending, np.flatnonzero(world.goal), rows.is_numbered_by_goal)


def _stranded(
    arrays: Arrays, mission: FollowedMission | None, marked: Flags, ending: Ending
) -> list[int]:
    """Those of some marked states in which a run may have to act."""
    # To tell a failure, one must know where a goal can be reached, even after the last stage.
    stages = stages_of(ending) if ending.get("failure_cost") is None else None
    moves = fewest_moves(arrays.source, arrays.target, arrays.start > 0)
    acts = ((moves < (stages or np.inf)) & ~arrays.goal).reshape(-1, len(marked))
    acts = acts[: mission.automaton.done] if mission else acts
    return np.flatnonzero(acts.any(axis=0) & marked).tolist()


def _without_exits(world: Arrays, among: Ints) -> Flags:
    """Those of some states that no outcome leaves."""
    source, marked = world.source, np.zeros(world.size, bool)
    marked[among] = True
    marked[source[source != world.target]] = False
    return marked


def _own_copy(ending: Ending) -> Ending:
    """The ending, safe from later changes to the user's dict or list."""
    return ending | {
        "terminal_cost": copy(ending.get("terminal_cost")),
        "discounted": discounted_of(ending),
    }


def _frozen(labels: Sequence[Hashable]) -> Sequence[Hashable]:
    return labels if isinstance(labels, range) else tuple(labels)
