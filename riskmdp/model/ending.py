"""How a run ends: the five arguments that every constructor takes."""

import inspect
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import NamedTuple, ParamSpec, TypedDict, TypeVar

import numpy as np

from ..core.arrays import Arrays, Flags, Floats
from ..errors import ModelError
from ..readers.ends import StateIndex
from ..support.arguments import number, whole
from ..support.labels import show, suggest
from .dead_ends import cannot_reach_goal, with_goals

P = ParamSpec("P")
T = TypeVar("T")

FAILED = "failed"
UNDISCOUNTED_REMEDY = "Name the resource in discounted=, or give the model stages="
_DOC = """

How a run ends, on any constructor:
    stages: A run ends after so many actions. ``goal`` may then be left out.
    discount: The cost of action t, from 0, counts ``discount ** t`` times. ``goal`` may then
        be left out.
    discounted: The names of the resources that the discount applies to, as it does to the cost.
        The others are summed as they are.
    terminal_cost: ``{state: cost}``, paid when a run ends in that state.
    failure_cost: A state from which no goal can be reached ends the run, at this extra cost, and
        adds 1 to the resource ``failed``."""


class Ending(TypedDict, total=False):
    """The keyword arguments that say how a run ends, as the user gives them."""

    stages: int | None
    discount: float | None
    discounted: Iterable[str] | None
    terminal_cost: Mapping[Hashable, float] | None
    failure_cost: float | None


class Timing(NamedTuple):
    """The parts of a model that depend on time: its stages, discount and terminal costs."""

    stages: int | None = None
    discount: float = 1.0
    terminal: Floats | None = None  # per state: paid if the last stage ends there; 0 at a goal
    discounted: tuple[str, ...] = ()  # the resources that a discount below 1 applies to

    @property
    def depends_on_time(self) -> bool:
        """Whether there are stages or a discount."""
        return self.stages is not None or self.discount < 1

    @property
    def endless(self) -> bool:
        """Whether the horizon is infinite: there is a discount, and no last stage."""
        return self.stages is None and self.discount < 1

    @property
    def discounted_columns(self) -> tuple[str, ...]:
        """The cost, and the resources that are discounted as it is."""
        return "cost", *self.discounted

    def accrues_for_ever(self, column: str) -> bool:
        """Whether a column is a resource that is summed, undiscounted, over an infinite horizon."""
        return self.endless and column not in self.discounted_columns


def takes_ending(constructor: Callable[P, T]) -> Callable[P, T]:
    """Spell out a constructor's ``**ending`` in its signature and its docstring."""
    signature = inspect.signature(constructor)
    declared = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in Ending.__annotations__.items()
        if name not in signature.parameters
    ]
    known = [p.name for p in declared + shared]

    @wraps(constructor)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        for name in keywords.keys() - known:
            raise TypeError(
                f"{constructor.__name__}() has no argument {name!r}.{suggest(name, known)}"
            )
        return constructor(*arguments, **keywords)

    vars(checked)["__signature__"] = signature.replace(parameters=declared + shared)
    text, mark, rest = inspect.cleandoc(constructor.__doc__ or "").partition("\n\nReturns:")
    checked.__doc__ = text + _DOC + mark + rest
    return checked


def stages_of(ending: Ending) -> int | None:
    """Check the number of stages, and return it."""
    return None if ending.get("stages") is None else whole(ending["stages"], "stages", 1)


def discounted_of(ending: Ending) -> list[str]:
    """Check that ``discounted`` is a name or several, with a discount, and return them."""
    if (given := ending.get("discounted")) is None:
        return []
    is_several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    names: list[object] = list(given) if is_several else [given]
    if not all(isinstance(name, str) for name in names):
        raise ModelError(
            f"discounted is a list of names of resources, such as ['wear'], not {show(given)}."
        )
    if names and ending.get("discount") is None:
        raise ModelError(
            f"discounted= names {show(names[0])}, and the model has no discount. Give discount=, "
            "or leave discounted= out."
        )
    return list(map(str, names))


def end_runs(
    model: Arrays, states: Sequence[Hashable], ending: Ending, occurs: Flags
) -> tuple[Arrays, Timing]:
    """Make each failure a goal, and add a goal's terminal cost to the outcomes that enter it.

    The model has a copy of the states for each row of ``occurs``, which says where runs can be.
    """
    discount = _validate_discount(ending.get("discount"))
    timing = Timing(stages_of(ending), discount)
    if not (model.goal.any() or timing.depends_on_time):
        raise ModelError("Nothing ends a run. Give goal=, stages= or a discount= below 1.")
    terminal = _terminal_costs(ending.get("terminal_cost"), states)
    paid = np.tile(terminal, len(occurs))
    if (failure_cost := ending.get("failure_cost")) is not None:
        arrived, model = model.goal, _with_failures(model, states)
        paid += number(failure_cost, "failure_cost") * (model.goal & ~arrived)
    if (at_once := (model.start > 0) & model.goal & (paid != 0)).any():
        raise ModelError(
            f"A run may begin in {show(states[int(at_once.argmax()) % len(states)])}, where it "
            "would end and pay before any action. Leave that state out of the start, or begin one "
            "action earlier."
        )
    if timing.stages is None:
        may_end = (model.goal.reshape(occurs.shape) & occurs).any(axis=0)
        if (unpaid := (terminal != 0) & ~may_end).any():
            raise ModelError(
                f"terminal_cost names {show(states[int(unpaid.argmax())])}, where no run ends. "
                "Make it a goal, or give stages=."
            )
    elif (elsewhere := np.where(model.goal, 0.0, paid)).any():
        timing = timing._replace(terminal=elsewhere)
    if (at_goal := np.where(model.goal, paid, 0.0)).any():
        cost = model.cost + discount * at_goal[model.target]
        model = replace(model, columns=model.columns | {"cost": cost})
    return model, timing


def _validate_discount(given: object) -> float:
    if given is not None and not 0 < number(given, "discount") <= 1:
        raise ModelError(f"discount must be above 0 and at most 1, such as 0.95; not {given}.")
    return 1.0 if given is None else number(given, "discount")


def _terminal_costs(given: Mapping[Hashable, float] | None, states: Sequence[Hashable]) -> Floats:
    paid = np.zeros(len(states))
    if given is None:
        return paid
    if not hasattr(given, "items"):
        raise ModelError(f"terminal_cost is a dict {{state: cost}}, not a {type(given).__name__}.")
    find = StateIndex(states).find
    for label, cost in given.items():
        name = f"The terminal_cost of {show(label)}"
        paid[find(label, "terminal_cost's state")] = number(cost, name, -math.inf)
    return paid


def _with_failures(model: Arrays, states: Sequence[Hashable]) -> Arrays:
    if not model.goal.any():
        raise ModelError("failure_cost needs goal=, to tell arriving from failing.")
    if FAILED in model.columns:
        raise ModelError(
            f"failure_cost adds the resource {FAILED!r}, and the model has a column of that name. "
            "Rename that column."
        )
    failed = cannot_reach_goal(model)
    if (at_once := failed & (model.start > 0)).any():
        raise ModelError(
            f"No goal can be reached from the start {show(states[int(at_once.argmax())])}, so a "
            "run would fail before any action. Check the goal, or start elsewhere."
        )
    model = with_goals(model, failed)
    return replace(model, columns=model.columns | {FAILED: failed[model.target].astype(float)})
