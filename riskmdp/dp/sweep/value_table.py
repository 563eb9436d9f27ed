"""The table of a dynamic program, and the calls of the Bellman kernel that fill it."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, ProperArrays, ShortInts
from ...errors import warn
from ..jit.lanes import LANES
from ..jit.runner import run_kernel
from .bellman import fill_layers
from .kernel_arguments import Costs, Decisions, Starts, TableArrays
from .negative_class import find_negative_class
from .packing import find_choices, packed_costs
from .rings import Rings
from .schedule import UpdateOrder

NO_STARTS = Starts(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class SweepObjective(NamedTuple):
    """The costs whose expected total a sweep minimises."""

    running: Floats  # per choice
    slope: float  # per step by which a run exceeds its budget
    terminal: Floats  # by the budget left at the goal; the last entry serves for all larger ones


class ValueTable:
    """The latest layers of values for one objective, with the policy of each state's last layer.

    ``choice`` is the first policy, as a choice of the model for each state. It must be proper.
    """

    def __init__(
        self,
        model: ProperArrays,
        order: UpdateOrder,
        rings: Rings,
        objective: SweepObjective,
        tie_break: Floats,
        choice: Ints,
    ) -> None:
        (running, slope, terminal), packed = objective, order.packed
        self.rings, self.policy = rings, find_choices(packed, choice)
        self._model, self._order, self._running = model, order, running
        self._costs = Costs(
            running=packed_costs(packed, running),
            tie_break=packed_costs(packed, tie_break),
            slope=float(slope),
            terminal=terminal,
            monotone=bool(slope >= 0 and (np.diff(terminal) <= 0).all()),
        )

    def fill(self, first: int, curve: Floats, starts: Starts = NO_STARTS) -> list[ShortInts]:
        """Fill a layer for each row of ``curve``. Returns the log of policy changes, in parts."""
        (_, block, segments, cuts), logs = self._order, []
        if not cuts:
            while len(curve):
                layers, log = self._call(segments, first, curve, starts)
                first, curve = first + layers, curve[layers:]
                logs.append(log)
            return logs

        def fill_block(part: ShortInts, done: int, starts: Starts = NO_STARTS) -> ShortInts:
            return self._call(part, first + done, curve[done : done + block], starts)[1]

        head, middle, tail = np.split(segments, cuts)
        with ThreadPoolExecutor(1) as pool:
            next_head = pool.submit(fill_block, head, 0)
            for done in range(0, len(curve), block):
                logs += [next_head.result(), fill_block(middle, done)]
                next_head = pool.submit(fill_block, head, done + block)
                logs.append(fill_block(tail, done, starts))
        return logs

    def _call(
        self, segments: ShortInts, first: int, curve: Floats, starts: Starts
    ) -> tuple[int, ShortInts]:
        """Fill at least one block. Returns the number of layers, and their policy changes."""
        packed, block, _, cuts = self._order
        log = np.empty((2 * block * len(self.policy), 3), np.int32)
        decisions = Decisions(self.policy, log, np.zeros(1, np.int64), np.zeros(1, bool))
        work = np.empty(len(packed.choice), np.int64), np.empty(LANES, np.int64)
        table = TableArrays(packed, self._costs, self.rings, decisions, *work)
        arguments = table, segments, block, first, starts, curve
        is_short = bool(cuts) or packed.is_short(len(curve))
        layers, improper = run_kernel(
            fill_layers, *arguments, label="layers", total=len(curve), is_short=is_short
        )
        if improper >= 0:
            choices = packed.choice[self.policy[self.policy >= 0]]
            raise find_negative_class(self._model, self._running, choices, packed.state[improper])
        if decisions.unproved[0]:
            warn(
                "A cycle that costs nothing gains in each round, but by less than floating point "
                "can follow. A policy that goes round it astronomically often may beat this "
                "answer and its lower bound. Give such moves a small cost."
            )
        return int(layers), log[: decisions.logged[0]].copy()
