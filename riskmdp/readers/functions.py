"""Rows found by exploring from the start with a successor function."""

from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..errors import ModelError, TooLargeError
from ..missions.lookahead import Lookahead, Prospects
from ..missions.mission import Mission, Specification, specification_of
from ..missions.progression import Letter
from ..support.display import some
from ..support.labels import show, suggest
from ..support.progress import progress
from .ends import as_mask, checked, goal_labels, marked_labels, start_weights
from .record import Rows, free_name
from .regions import Goal, PlacedMission, check_names, is_empty

_MAX_OUTCOMES = 1_000_000  # of one state; this stops a generator that never ends
_FORM = "(action, next_state, probability, cost), with a dict of resources as an optional fifth"


def function_rows(
    successors: Callable[[Any], Iterable[Any]],
    start: Any,
    goal: Any,
    max_states: int,
    depth: int | None,
) -> Rows:
    """Read the arguments of ``MDP.from_function``. States are numbered breadth first.

    The states that lie ``depth`` actions from the start are not expanded.
    """
    if not callable(successors):
        raise ModelError(f"successors is a function from a state to its outcomes, each {_FORM}.")
    if not isinstance(max_states, Real) or not max_states >= 1:
        raise ModelError(f"max_states is a number, at least 1; got {show(max_states)}.")
    found = _Exploration(successors, max_states)
    weights = {found.state(label): weight for label, weight in start_weights(start).items()}
    if isinstance(goal, Mission):
        ends, warnings = _explore_mission(found, specification_of(goal), depth)
    else:
        ends, warnings = _explore_to_goal(found, goal, depth)
    source, action, target = np.array(found.indices).reshape(-1, 3).T
    probability, cost = np.array(found.values).reshape(-1, 2).T
    columns = {"cost": cost}
    for name, (rows, amounts) in found.resources.items():
        column = columns[free_name(name, columns)] = np.zeros(len(cost))
        column[np.array(rows)] = amounts
    initial = np.zeros(len(found.states))
    initial[list(weights)] = list(weights.values())
    unexplored = np.ones(len(found.states), bool)
    unexplored[found.expanded] = False
    return Rows(
        found.states, list(found.actions), source, action, target, probability, columns,
        initial, ends, warnings=warnings, unexplored=unexplored,
    )  # fmt: skip


def _membership(region: Any) -> tuple[Callable[[Any], Any], list[Hashable]]:
    """A function that tells whether a state is in a goal or a region, and any labels in that."""
    if (mask := as_mask(region)) is not None:
        region = marked_labels(region, mask)
    labels = [] if callable(region) else goal_labels(region)
    return region if callable(region) else set(labels).__contains__, labels


def _explore_to_goal(found: "_Exploration", goal: Any, depth: int | None) -> tuple[Goal, list[str]]:
    """Expand each state that is no goal. Also returns a warning if none lies within the depth."""
    (is_goal, labels), arrived = _membership(goal), []
    level, level_end = 0, len(found.states)
    with progress("Exploring states") as bar:
        for x, state in enumerate(found.states):  # the list grows as the loop runs
            if x == level_end:
                level, level_end = level + 1, len(found.states)
            arrived.append(bool(is_goal(state)))
            if not arrived[-1] and level != depth:
                found.expand(x)
            bar.update()
    if goal is None or any(arrived):
        return Goal(np.array(arrived)), []
    within = f" in {depth:,} stages" if level == depth else ""
    problem = (
        f"No goal is among the {len(found.states):,} states that the start leads to{within}: "
        f"{some(found.states, len(found.states))}."
        + (suggest(labels[0], found.states) if labels else "")
    )
    if not within:
        raise ModelError(problem)
    return Goal(np.array(arrived)), [problem]


def _explore_mission(
    found: "_Exploration", mission: Specification, depth: int | None
) -> tuple[Goal, list[str]]:
    """Expand each state from which some run may go on. Also returns warnings about the labels."""
    check_names(mission)
    given = {name: mission.regions[name] for name in mission.formula.names}
    tests = {name: _membership(one) for name, one in given.items() if not is_empty(one)}
    ahead = Lookahead(mission.formula)
    letters: list[Letter] = []
    prospects: list[Prospects] = []
    targets: dict[int, list[int]] = {}

    def enter(before: Prospects, entered: Iterable[int]) -> Iterator[int]:
        """Yield those of some states whose prospects grow as a run enters them."""
        for state in found.states[len(letters) :]:
            letters.append(frozenset(name for name, (holds, _) in tests.items() if holds(state)))
            prospects.append(frozenset())
        for y in entered:
            if not (after := ahead.after(before, letters[y])) <= prospects[y]:
                prospects[y] |= after
                yield y

    level, frontier = 0, list(enter(ahead.before_start, range(len(found.states))))
    with progress("Exploring states") as bar:
        while frontier and level != depth:
            following: list[int] = []
            for x, own in [(x, prospects[x]) for x in frontier if ahead.goes_on(prospects[x])]:
                if x not in targets:
                    first = len(found.indices)
                    found.expand(x)
                    targets[x] = list(dict.fromkeys(found.indices[first + 2 :: 3]))
                    bar.update()
                following += enter(own, targets[x])
            level, frontier = level + 1, list(dict.fromkeys(following))
    regions = {name: np.array([name in letter for letter in letters]) for name in given}
    unmatched = tuple(name for name in tests if not regions[name].any())
    is_partial = any(ahead.goes_on(prospects[x]) for x in frontier)
    warnings = [
        f"The mission's region {show(name)} names {show(label)}, which is no state that the start "
        f"leads to.{suggest(label, found.states)}"
        for name, (_, labels) in tests.items()
        for label in labels
        if name not in unmatched
        and label not in found.index
        and (isinstance(label, str) or callable(label))
    ]
    placed = PlacedMission(mission.formula, regions, unmatched, is_partial)
    return Goal(np.zeros(len(letters), bool), placed), warnings[:1]


class _Exploration:
    """The states and outcomes met so far."""

    def __init__(self, successors: Callable[[Any], Iterable[Any]], max_states: int) -> None:
        self.successors, self.max_states = successors, max_states
        self.expanded: list[int] = []
        self.states: list[Hashable] = []
        self.index: dict[Hashable, int] = {}
        self.actions: dict[Hashable, int] = {}
        self.indices = array("q")  # state, action and next state of each outcome
        self.values = array("d")  # probability and cost of each outcome
        self.resources: dict[str, tuple[array[int], array[float]]] = {}

    def state(self, label: Any) -> int:
        """The index of a state, which is queued if it is new."""
        try:
            return self.index[label]
        except (KeyError, TypeError):
            label = checked(label, "state")
        if label not in self.index:
            if len(self.states) >= self.max_states:
                raise TooLargeError(
                    f"The start leads to more than max_states={self.max_states:,} states; the "
                    f"latest is {show(label)}. Raise max_states or, if a part of the state grows "
                    "without end, bound it, or give stages= and no failure_cost=. The cost so far "
                    "need not be part of the state."
                )
            self.index[label] = len(self.states)
            self.states.append(label)
        return self.index[label]

    def action(self, label: Any) -> int:
        """The index of an action."""
        try:
            return self.actions[label]
        except (KeyError, TypeError):
            return self.actions.setdefault(checked(label, "action"), len(self.actions))

    def expand(self, x: int) -> None:
        """Record the outcomes of state x."""
        outcomes: Any = self.successors(self.states[x])
        self.expanded.append(x)
        if not isinstance(outcomes, Iterable) or isinstance(outcomes, Mapping | str):
            raise ModelError(
                f"successors({show(self.states[x])}) returned {show(outcomes)}. It must return or "
                f"yield outcomes, each {_FORM}; a dead end has none."
            )
        for count, outcome in enumerate(outcomes):
            if count == _MAX_OUTCOMES:
                raise TooLargeError(
                    f"successors({show(self.states[x])}) gives more than {_MAX_OUTCOMES:,} "
                    "outcomes. Cut off an endless distribution, and give its tail to one outcome."
                )
            try:
                action, target, probability, cost, *rest = outcome
                (amounts,) = rest or [{}]
                row = len(self.values) // 2
                self.values.extend((probability, cost))
                for name, amount in amounts.items():
                    rows, values = self.resources.setdefault(str(name), (array("q"), array("d")))
                    rows.append(row)
                    values.append(amount)
            except (TypeError, ValueError, AttributeError, OverflowError):
                raise ModelError(
                    f"successors({show(self.states[x])}) gave {show(outcome)}. "
                    f"An outcome is {_FORM}."
                ) from None
            # An outcome that cannot happen must not widen the search: it often lies out of bounds.
            y = self.state(target) if probability else x
            self.indices.extend((x, self.action(action), y))
