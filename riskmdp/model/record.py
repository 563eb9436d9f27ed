"""A checked model, as plain data."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Flags, Floats, ProperArrays, owners
from ..core.fit import Fit
from ..core.memory import Index, Memories
from ..core.places import Places
from ..dp.graphs.traversal import reachable
from ..errors import ModelError
from ..readers.reach import beyond_stages
from ..support.labels import show, suggest
from .dead_ends import remove_dead_ends
from .discounting import discounted_cost_bound
from .ending import Ending, Timing, discounted_of, end_runs
from .least_totals import LeastTotal, least_total
from .missions import FollowedMission
from .negative_costs import min_cost_to_go


@dataclass(eq=False)
class Model:
    """The data of an ``MDP``: its labels, its arrays and how its runs end.

    With a mission, the arrays have a copy of the user's states for each progress, numbered as
    ``MemoryLayout`` does. Whatever is "per state" below is then per row of that product.
    """

    states: Sequence[Hashable]
    actions: Sequence[Hashable]
    full: Arrays  # every outcome that can happen before a goal is reached
    timing: Timing
    # With stages or a discount, the next two depend on the stage, and are None here.
    proper: ProperArrays | None  # ``full`` without the choices that risk a dead end
    min_to_go: Floats | None  # per state: its shortest path to a goal, if any cost is below 0
    places: Places | None = None  # where the states lie, if the source says
    skipped: Mapping[str, str] = field(default_factory=dict)  # why each column was left out
    mission: FollowedMission | None = None
    fit: Fit | None = None  # the observations, if any probabilities are their frequencies
    _least_totals: dict[tuple[str, ...], LeastTotal] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        states: Sequence[Hashable],
        actions: Sequence[Hashable],
        arrays: Arrays,
        ending: Ending,
        skipped: Mapping[str, str],
        mission: FollowedMission | None,
    ) -> "Model":
        """Apply the way in which runs end, and check that the result can be solved."""
        full, timing = end_runs(arrays, states, ending, _occurs(mission, len(states)))
        model = cls(states, actions, full, timing, None, None, skipped=skipped, mission=mission)
        names = discounted_of(ending)
        try:
            named = set(map(model.validate_column, names))
        except ModelError as error:
            raise ModelError(f"discounted= must name resources. {error}") from None
        if timing.discount < 1:
            resources = tuple(name for name in full.columns if name in named - {"cost"})
            model.timing = timing._replace(discounted=resources)
        if not timing.depends_on_time:
            model.proper = remove_dead_ends(full, None if mission else states)
            model.min_to_go = min_cost_to_go(model.proper, model.label, actions)
        return model

    @property
    def world(self) -> Arrays:
        """The arrays on the user's own states."""
        return self.mission.world if self.mission else self.full

    @property
    def memories(self) -> Memories:
        """The memories that ``full`` has in its states already."""
        return (self.mission.automaton,) if self.mission else ()

    def label(self, row: int) -> Hashable:
        """The label of the user's state in a state of ``full``."""
        return self.states[row % len(self.states)]

    def at_any_progress(self, marked: Flags) -> Flags:
        """Per user's state: whether it is marked at some progress with which it can be entered."""
        occurs = _occurs(self.mission, len(self.states))
        return np.asarray((marked.reshape(occurs.shape) & occurs).any(axis=0))

    def is_broken(self, row: Index) -> Index:
        """Whether the mission is broken in a state of ``full``."""
        return row >= len(self.states) * (self.mission.automaton.broken if self.mission else 1)

    @property
    def dead(self) -> Flags:
        """Whether each state is a dead end. With stages or a discount: one with no action."""
        stuck = self.proper.proper_choice < 0 if self.proper else np.diff(self.full.choices) == 0
        return stuck & ~self.full.goal

    @property
    def dead_ends(self) -> Flags:
        """``dead``, without the states that no run can enter before its last stage is over."""
        full, dead = self.full, self.dead
        if dead.any() and (stages := self.timing.stages):
            return dead & ~beyond_stages(full.source, full.target, full.start, stages)
        return dead

    @cached_property
    def signed(self) -> bool:
        """Whether any cost is below 0."""
        terminal = 0.0 if self.timing.terminal is None else self.timing.terminal.min()
        return bool(min(self.full.cost.min(initial=0), terminal) < 0)

    @cached_property
    def cost_bounds(self) -> list[Floats]:
        """Per state: a lower and an upper bound on the discounted cost over an infinite horizon."""
        extremes = np.minimum, np.maximum
        return [discounted_cost_bound(self.full, f, self.timing.discount) for f in extremes]

    @property
    def cost_range(self) -> float:
        """The approximate range of the discounted costs of the runs from one state."""
        terminal = 0.0 if self.timing.terminal is None else 2 * np.abs(self.timing.terminal).max()
        return float((self.cost_bounds[1] - self.cost_bounds[0]).max() + terminal)

    def stages_to_count(self, step: float) -> int:
        """The number of stages after which a discounted cost is truncated, at this step.

        Counting one more stage narrows the bounds on the cost to go, but adds a step of rounding
        error. Stages are counted as long as the gain is the larger.
        """
        discount = self.timing.discount
        gain = self.cost_range * (1 - discount)
        return max(math.ceil(math.log(step / gain) / math.log(discount)), 1) if gain > 0 else 1

    def least_total(self, *columns: str) -> LeastTotal:
        """The policy that uses the least of some resources, undiscounted, and its totals to go.

        Several resources are summed, each in units of its largest amount.
        """
        if columns not in self._least_totals:
            each = [self.full.columns[name] for name in columns]
            if len(each) > 1:
                each = [amounts / (amounts.max(initial=0) or 1.0) for amounts in each]
            self._least_totals[columns] = least_total(self.full, np.sum(each, axis=0))
        return self._least_totals[columns]

    def dead_end_note(self, with_broken: bool = True) -> str:
        """A sentence on the reachable actions that risk a dead end; "" if there are none.

        Those that risk breaking the mission at once count only ``with_broken``.
        """
        full, dead = self.full, self.dead_ends
        if not dead.any():
            return ""
        safe = ~np.logical_or.reduceat(dead[full.target], full.outcomes[:-1])
        source = owners(full.choices)
        counts = ~safe
        if self.mission and not with_broken:
            counts &= ~np.logical_or.reduceat(self.is_broken(full.target), full.outcomes[:-1])
        risky = np.flatnonzero(counts & reachable(full, safe)[source])
        if not len(risky):
            return ""
        state, action = self.label(source[risky[0]]), self.actions[full.action[risky[0]]]
        more = f" and {len(risky) - 1:,} more" if len(risky) > 1 else ""
        return (
            f"Actions that risk a dead end were left out: {show(action)} in {show(state)}{more}. "
            "To allow them, build the model with failure_cost=, above any deadline."
        )

    def validate_column(self, column: str) -> str:
        """Check that this names the cost or a resource, and return it."""
        if column in self.skipped:
            raise ModelError(self.skipped[column])
        return validate_column(column, list(self.full.columns))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Arrays that arrive in shared buffers are read-only, and the kernels would compile anew.
        # ``full`` and ``proper`` share most of their arrays, so each is copied only once.
        copies: dict[int, tuple[Any, Any]] = {}
        for model in filter(None, (self.full, self.proper)):
            for fields in (vars(model), model.columns):
                for name, array in fields.items():
                    if isinstance(array, np.ndarray):
                        if id(array) not in copies:
                            writable = np.require(array, requirements=["C", "A", "W"])
                            copies[id(array)] = array, writable
                        fields[name] = copies[id(array)][1]


def _occurs(mission: FollowedMission | None, size: int) -> Flags:
    """[progress, state]: whether a run can be there. With no mission there is one progress."""
    return mission.automaton.occurs() if mission else np.ones((1, size), bool)


def validate_column(column: str, columns: Sequence[str]) -> str:
    """Check that a name is one of these columns, and return it."""
    if column not in columns:
        raise ModelError(
            f"The model has no column {column!r}; it has {', '.join(map(repr, columns))}."
            + suggest(column, columns)
        )
    return column
