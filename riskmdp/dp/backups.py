"""The value of one choice: its own cost, plus the mean of the cells that its outcomes lead to.

These are the innermost loops of the sweep. All three add the same numbers in the same order.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats
from .compiling import inline, unsigned
from .rings import Rings, cell_of
from .table import Table


class Costs(NamedTuple):
    """A price, for the choices of a table."""

    running: Floats
    tie: Floats
    slope: float
    terminal: Floats  # by a goal's spare budget
    falling: bool  # whether more budget never raises a value


@inline
def backup(table: Table, costs: Costs, rings: Rings, c: int, r: int) -> float:
    """The value of choice c at the spare budget r."""
    value = costs.running[unsigned(c)]
    e, end = unsigned(table.outcomes[unsigned(c)]), unsigned(table.outcomes[unsigned(c + 1)])
    while True:  # a choice has few outcomes, and numba would unroll a range at a loss
        there = r - table.detour[e]
        onward = rings.value[cell_of(rings.ring, table.target[e], there)]
        value += table.probability[e] * (onward if there > 0 else onward - costs.slope * there)
        e += unsigned(1)
        if e == end:
            return value


@inline
def backup_with_mean(
    table: Table, costs: Costs, rings: Rings, c: int, r: int
) -> tuple[float, float]:
    """The same, and the mean that goes with it."""
    value, mean = costs.running[unsigned(c)], costs.tie[unsigned(c)]
    e, end = unsigned(table.outcomes[unsigned(c)]), unsigned(table.outcomes[unsigned(c + 1)])
    while True:
        there = r - table.detour[e]
        cell = cell_of(rings.ring, table.target[e], there)
        onward = rings.value[cell]
        value += table.probability[e] * (onward if there > 0 else onward - costs.slope * there)
        mean += table.probability[e] * rings.mean[cell]
        e += unsigned(1)
        if e == end:
            return value, mean


@inline
def backup_run(
    table: Table,
    ring: NDArray[np.void],
    cells: Floats,
    own: Floats,
    slope: float,
    c: int,
    r: int,
    count: int,
    out: Floats,
) -> None:
    """Put into ``out`` the values, or the means, at ``count`` spare budgets from r on."""
    cost = own[unsigned(c)]
    for i in range(count):
        out[i] = cost
    for e in range(
        unsigned(table.outcomes[unsigned(c)]), unsigned(table.outcomes[unsigned(c + 1)])
    ):
        chance, there, to = (
            table.probability[e],
            r - table.detour[e],
            ring[unsigned(table.target[e])],
        )
        home, mask, last = to["home"], to["mask"], to["last"]
        done = 0
        if there <= 0:
            done, linear = min(1 - there, count), cells[unsigned(home)]
            for i in range(done):
                out[i] += chance * (linear - slope * (there + i))
        while done < count and there + done <= last:  # twice, if the ring wraps round
            slot = (there + done) & mask
            length = min(count - done, mask + 1 - slot, last + 1 - there - done)
            source, place = unsigned(home + 1 + slot), unsigned(done)
            for i in range(unsigned(length)):
                out[place + i] += chance * cells[source + i]
            done += length
        if done < count:
            constant = chance * cells[unsigned(home + 1 + (last & mask))]
            for i in range(unsigned(done), unsigned(count)):
                out[i] += constant
