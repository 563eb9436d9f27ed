"""From a reader's rows to a model, and to the same again with another start or goal."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from ..core.arrays import Arrays, Flags, Ints
from ..errors import ModelError, warn
from ..readers.ends import StateIndex, checked
from ..readers.listing import Exits, Listing
from ..readers.reach import fewest_moves
from ..readers.record import Rows
from ..support.display import some
from ..support.labels import show, suggest, twin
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


def build(rows: Rows, ending: Ending) -> tuple[Model, Origin]:
    """Check a reader's rows, and apply the goal or the mission and the way in which runs end."""
    ending = _own_copy(ending)
    states, actions = _frozen(rows.states), _frozen(rows.actions)
    exits = None if rows.again else Exits.of(rows)
    world, applied = assemble(rows), cast(Ending, {**ending, **rows.ending})
    warnings = " ".join(rows.warnings)
    try:
        mission, arrays = None, world
        if placed := rows.found.mission:
            mission, arrays = follow(world, placed, rows.zones)
        if rows.again and rows.unexplored is not None:
            _check_explored(arrays, mission, rows.unexplored, states, ending)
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


def rebuild(origin: Origin, ends: Mapping[str, Any], without: Any) -> tuple[Model, Origin]:
    """The model with the ``start`` and the ``goal`` that ``ends`` has, and without some actions."""
    pairs = _pairs(without)
    names_states = origin.names_states or bool(pairs) or "start" in ends
    names_states |= origin.ending.get("terminal_cost") is not None
    if origin.is_numbered_by_goal and "goal" in ends and names_states:
        raise ModelError(
            "Storm numbers the states anew for each goal, so start=, without= and terminal_cost= "
            "would name other states than before. Read the file with valuations=True."
        )
    rows = origin.again(**ends)
    if pairs or origin.without:
        pairs = _remove(rows, origin.without, pairs)
    if rows.may_omit_exits:  # such a source has the same states with any goal
        rows.warnings += _without_exits(rows, origin.goals)
    model, new = build(rows, origin.ending)
    return model, replace(new, without=(*origin.without, *pairs), names_states=names_states)


def _pairs(without: Any) -> list[Pair]:
    is_list = isinstance(without, Iterable) and not isinstance(without, str | Mapping)
    pairs = list(without) if is_list else [without]
    for pair in pairs:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ModelError(
                f"without is a list of pairs (state, action), such as [('hall', 'fast')]; it has "
                f"{show(pair)}."
            )
    return [(checked(state, "state"), checked(action, "action")) for state, action in pairs]


def _remove(rows: Rows, earlier: Iterable[Pair], pairs: list[Pair]) -> list[Pair]:
    """Take some actions out of the rows, and return the new ``pairs`` in the model's labels."""
    index = StateIndex(rows.states)
    earlier = [pair for pair in earlier if pair[0] in index.exact]
    find, width = rows.find or index.find, len(rows.actions)
    pairs = [(rows.states[find(state, "state")], action) for state, action in pairs]
    actions = {label: u for u, label in enumerate(rows.actions)}
    choice = rows.source.astype(np.int64) * width + rows.action
    x = np.array([index.exact[state] for state, _ in earlier + pairs], np.int64)
    u = np.array([actions.get(a, actions.get(twin(a), -1)) for _, a in earlier + pairs], np.int64)
    removed = np.where(u < 0, -1, x * width + u)
    # A reader may have skipped the actions of a goal, which are checked once it is none.
    for i in np.flatnonzero(~np.isin(removed, choice) & ~rows.goal[x])[:1].tolist():
        state, action = (earlier + pairs)[i]
        offered = [rows.actions[u] for u in np.unique(rows.action[rows.source == x[i]]).tolist()]
        raise ModelError(
            f"without names the action {show(action)} in state {show(state)}, which has no such "
            f"action.{suggest(action, offered)} It has {some(offered, len(offered), 8) or 'none'}."
        )
    rows.keep(~np.isin(choice, removed))
    return pairs


def _without_exits(rows: Rows, old_goals: Ints) -> list[str]:
    """A warning about the states that were goals, and that a run can now enter but not leave."""
    moves = (rows.source != rows.target) & (rows.probability > 0) & ~rows.goal[rows.source]
    entered, left = (np.isin(old_goals, ends[moves]) for ends in (rows.target, rows.source))
    entered |= rows.start[old_goals] > 0
    stuck = np.compress(entered & ~left & ~rows.goal[old_goals], old_goals).tolist()
    if not stuck:
        return []
    return [
        f"The source lists no action that leaves the old goal "
        f"{some((rows.states[x] for x in stuck), len(stuck))}, so a run that enters it cannot go "
        "on. If it should, add those actions to the source and build the model again."
    ]


def _check_explored(
    arrays: Arrays,
    mission: FollowedMission | None,
    unexplored: Flags,
    states: Sequence[Hashable],
    ending: Ending,
) -> None:
    """Raise if a run may have to act in a state whose actions were never asked for."""
    # To tell a failure, one must know where a goal can be reached, even after the last stage.
    stages = stages_of(ending) if ending.get("failure_cost") is None else None
    moves = fewest_moves(arrays.source, arrays.target, arrays.start > 0)
    acts = ((moves < (stages or np.inf)) & ~arrays.goal).reshape(-1, len(states))
    acts = acts[: mission.automaton.done] if mission else acts
    if missing := np.flatnonzero(acts.any(axis=0) & unexplored).tolist():
        raise ModelError(
            f"A run may now have to act in {some((states[x] for x in missing), len(missing))}. The "
            "actions there were never listed, since successors is not called where runs end. Call "
            "MDP.from_function again, with the new start and goal."
        )


def _own_copy(ending: Ending) -> Ending:
    """The ending, safe from later changes to the user's dict or list."""
    return ending | {
        "terminal_cost": copy(ending.get("terminal_cost")),
        "discounted": discounted_of(ending),
    }


def _frozen(labels: Sequence[Hashable]) -> Sequence[Hashable]:
    return labels if isinstance(labels, range) else tuple(labels)
