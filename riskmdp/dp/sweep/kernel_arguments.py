"""The records that the Bellman kernel reads and writes."""

from typing import NamedTuple

from ...core.arrays import Flags, Floats, Ints, ShortInts
from ..jit.compiling import inline, unsigned
from .packing import PackedModel
from .rings import Rings


class Costs(NamedTuple):
    """An objective, with its costs per choice of a packed model."""

    running: Floats
    tie_break: Floats
    slope: float
    terminal: Floats  # by the slack at a goal
    monotone: bool  # whether more budget never raises a value


class Decisions(NamedTuple):
    """The current policy, and a log with a row (state, slack, choice) for each change to it."""

    policy: Ints  # per position: the packed choice in its latest layer, or -1 at a goal
    log: ShortInts
    logged: Ints  # one number: the rows in use
    unproved: Flags  # one flag: whether policy iteration had to leave an improvement untaken


class TableArrays(NamedTuple):
    """A value table as the kernel sees it, with the work arrays that inline kernels need."""

    packed: PackedModel
    costs: Costs
    rings: Rings
    decisions: Decisions
    candidates: Ints  # work: the choices that may be best somewhere in a segment
    best_choice: Ints  # work: per lane, the best choice so far


class Starts(NamedTuple):
    """The initial distribution. A run that starts here has the slack t - offset in layer t."""

    position: Ints
    offset: Ints
    probability: Floats


@inline
def record_choice(table: TableArrays, p: int, r: int, c: int) -> None:
    """Make c the choice of the position p at the slack r, and log it if that is a change."""
    packed, decisions = table.packed, table.decisions
    if decisions.policy[unsigned(p)] != c:
        row, log = decisions.logged[0], decisions.log
        log[row, 0], log[row, 1], log[row, 2] = packed.state[p], r, packed.choice[c]
        decisions.policy[p], decisions.logged[0] = c, row + 1
