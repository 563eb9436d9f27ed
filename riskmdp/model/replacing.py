"""The same model again, with another start or goal, or without some actions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ModelError
from ..readers.ends import StateIndex, checked
from ..readers.record import Rows
from ..support.display import some
from ..support.labels import show, suggest, twin
from .building import Origin, Pair, build
from .record import Model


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
    # A source that may omit the exits of a goal has the same states with any goal.
    model, new = build(rows, origin.ending, origin.goals if rows.may_omit_exits else None)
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
