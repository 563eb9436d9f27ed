"""A checked model, as plain data."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Flags, Floats, ProperArrays, owners
from ..core.places import Places
from ..dp.graphs.traversal import components
from ..errors import ModelError
from ..readers.reach import beyond_stages
from ..support.labels import show, suggest
from .dead_ends import remove_dead_ends
from .discounting import endless_extreme, stages_to_count
from .ending import Ending, Timing, end_runs
from .signs import least_cost


@dataclass(eq=False)
class Model:
    """What an ``MDP`` holds."""

    states: Sequence[Hashable]
    actions: Sequence[Hashable]
    full: Arrays  # every outcome that can happen before a goal is reached
    timing: Timing
    # With no stages and no discount, in which case the stage decides these:
    proper: ProperArrays | None  # the same, without the choices that risk a dead end
    least: Floats | None  # per state: its cheapest path to a goal, if any cost is below 0
    places: Places | None = None  # where the states lie, if the source says
    skipped: Mapping[str, str] = field(default_factory=dict)  # columns that are no resources: why

    @classmethod
    def of(
        cls, states: Sequence[Hashable], actions: Sequence[Hashable], arrays: Arrays, ending: Ending
    ) -> "Model":
        """Apply the way in which runs end, and check that the result can be solved."""
        full, timing = end_runs(arrays, states, ending)
        if timing.depends_on_time:
            return cls(states, actions, full, timing, None, None)
        proper = remove_dead_ends(full, states)
        return cls(states, actions, full, timing, proper, least_cost(proper, states, actions))

    @property
    def dead(self) -> Flags:
        """Whether each state is a dead end. With stages or a discount: one with no action."""
        stuck = self.proper.proper_choice < 0 if self.proper else np.diff(self.full.choices) == 0
        return stuck & ~self.full.goal

    @property
    def dead_ends(self) -> Flags:
        """The same, but for those that no run enters before its last stage is over."""
        full, dead = self.full, self.dead
        if dead.any() and (stages := self.timing.stages):
            return dead & ~beyond_stages(owners(full.spans), full.target, full.start, stages)
        return dead

    @cached_property
    def signed(self) -> bool:
        """Whether any cost is below 0."""
        terminal = 0.0 if self.timing.terminal is None else self.timing.terminal.min()
        return bool(min(self.full.cost.min(initial=0), terminal) < 0)

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """Per state: the least and the most that an endless, discounted run can cost."""
        full, discount = self.full, self.timing.discount
        return endless_extreme(full, np.minimum, discount), endless_extreme(
            full, np.maximum, discount
        )

    @property
    def spread(self) -> float:
        """About how far apart the discounted costs of two runs from one state can be."""
        terminal = 0.0 if self.timing.terminal is None else 2 * np.abs(self.timing.terminal).max()
        return float((self.extremes[1] - self.extremes[0]).max() + terminal)

    def stages_to_count(self, step: float) -> int:
        """The stages of a discounted run whose costs are counted one by one, at this step."""
        return stages_to_count(self.spread, self.timing.discount, step)

    def dead_end_note(self) -> str:
        """A sentence on the actions within reach that risk a dead end; "" if there are none."""
        full, dead = self.full, self.dead_ends
        if not dead.any():
            return ""
        safe = ~np.logical_or.reduceat(dead[full.target], full.outcomes[:-1])
        followed = safe[owners(full.outcomes)]
        met = components(full.spans, full.target, followed, np.flatnonzero(full.start)) >= 0
        risky = np.flatnonzero(~safe & met[owners(full.choices)])
        if not len(risky):
            return ""
        state, action = (
            self.states[owners(full.choices)[risky[0]]],
            self.actions[full.action[risky[0]]],
        )
        more = f" and {len(risky) - 1:,} more" if len(risky) > 1 else ""
        return (
            f"Actions that risk a dead end were left out: {show(action)} in {show(state)}{more}. "
            "To allow them, build the model with failure_cost=, above any deadline."
        )

    def validate_column(self, column: str) -> str:
        """The name of the cost or of a resource, checked."""
        if column in self.skipped:
            raise ModelError(self.skipped[column])
        return validate_column(column, list(self.full.columns))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Arrays that arrive in shared buffers are read-only, and the kernels would compile anew.
        # The two models share most of theirs, and should go on doing so.
        copies: dict[int, tuple[Any, Any]] = {}
        for model in filter(None, (self.full, self.proper)):
            for fields in (vars(model), model.columns):
                for name, array in fields.items():
                    if isinstance(array, np.ndarray):
                        if id(array) not in copies:
                            writable = np.require(array, requirements=["C", "A", "W"])
                            copies[id(array)] = array, writable
                        fields[name] = copies[id(array)][1]


def validate_column(column: str, columns: Sequence[str]) -> str:
    """One of these names of columns."""
    if column not in columns:
        raise ModelError(
            f"The model has no column {column!r}; it has {', '.join(map(repr, columns))}."
            + suggest(column, columns)
        )
    return column
