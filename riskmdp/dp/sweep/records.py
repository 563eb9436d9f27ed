"""What the Bellman kernel is given beside its table, and where it notes its choices."""

from typing import NamedTuple

from ...core.arrays import Flags, Floats, Ints, ShortInts
from ..jit.compiling import inline, unsigned
from .table import PackedModel


class Costs(NamedTuple):
    """A price, for the choices of a table."""

    running: Floats
    tie_break: Floats
    slope: float
    terminal: Floats  # by a goal's spare budget
    falling: bool  # whether more budget never raises a value


class Choices(NamedTuple):
    """The choices made so far. Each change is a row of ``log``: state, spare budget, choice."""

    pick: Ints  # per place: the table's choice in its latest layer, or -1 at a goal
    log: ShortInts
    logged: Ints  # one number: the rows in use
    unproved: Flags  # one flag: whether policy iteration had to leave a gain


class Starts(NamedTuple):
    """Where runs begin. One that begins there has the spare budget t - offset in layer t."""

    place: Ints
    offset: Ints
    probability: Floats


@inline
def record(table: PackedModel, made: Choices, p: int, r: int, c: int) -> None:
    """Note that a place takes the choice c at the spare budget r."""
    if made.pick[unsigned(p)] != c:
        row, log = made.logged[0], made.log
        log[row, 0], log[row, 1], log[row, 2] = table.state[p], r, table.choice[c]
        made.pick[p], made.logged[0] = c, row + 1
