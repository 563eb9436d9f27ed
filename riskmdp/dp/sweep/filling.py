"""Call the Bellman kernel on a list of runs: in one thread or, if the list is cut, in two."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, ShortInts
from ...errors import warn
from ..jit.runner import run_kernel
from .bellman import fill
from .records import Choices, Costs, Starts
from .rings import Rings
from .table import PackedModel

NO_STARTS = Starts(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Trapped(Exception):
    """From this place the choices made lead into a closed class that gains."""

    def __init__(self, place: int) -> None:
        self.place = place


class Filler(NamedTuple):
    """A table with its runs, as a ``Schedule`` has them, and what one price has filled of it."""

    table: PackedModel
    runs: ShortInts
    block: int
    cuts: tuple[int, int] | None
    costs: Costs
    rings: Rings
    pick: Ints  # per place: the table's choice in its latest layer, or -1 at a goal
    starts: Starts

    def fill(self, first: int, curve: Floats) -> list[ShortInts]:
        """Fill a layer for each row of ``curve``. Returns the changes of choice, in parts."""
        block, changes = self.block, []
        if not self.cuts:
            while len(curve):
                layers, log = self._fill(self.runs, first, curve, self.starts)
                first, curve = first + layers, curve[layers:]
                changes.append(log)
            return changes
        head, middle, tail = np.split(self.runs, self.cuts)
        with ThreadPoolExecutor(1) as other:
            next_head = other.submit(self._fill, head, first, curve[:block], NO_STARTS)
            for done in range(0, len(curve), block):
                now, later = curve[done : done + block], curve[done + block : done + 2 * block]
                changes.append(next_head.result()[1])
                changes.append(self._fill(middle, first + done, now, NO_STARTS)[1])
                next_head = other.submit(self._fill, head, first + done + block, later, NO_STARTS)
                changes.append(self._fill(tail, first + done, now, self.starts)[1])
        return changes

    def _fill(
        self, runs: ShortInts, first: int, curve: Floats, starts: Starts
    ) -> tuple[int, ShortInts]:
        """Fill a block at the least. Returns the number of layers, and their changes of choice."""
        log = np.empty((2 * self.block * len(self.pick), 3), np.int32)
        made = Choices(self.pick, log, logged=np.zeros(1, np.int64), unproved=np.zeros(1, bool))
        layers, trapped = run_kernel(
            fill,
            table=self.table,
            runs=runs,
            block=self.block,
            costs=self.costs,
            rings=self.rings,
            made=made,
            first=first,
            starts=starts,
            curve=curve,
            label="layers",
            total=len(curve),
            is_short=bool(self.cuts) or self.table.is_short(len(curve)),
        )
        if trapped >= 0:
            raise Trapped(int(trapped))
        if made.unproved[0]:
            warn(
                "A cycle that costs nothing gains in each round, but by less than floating point "
                "can follow. A policy that goes round it astronomically often may beat this "
                "answer and its lower bound. Give such moves a small cost."
            )
        return int(layers), log[: made.logged[0]].copy()
