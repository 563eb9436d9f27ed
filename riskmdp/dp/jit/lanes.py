"""Operations on eight floats at once, which are the *lanes* of a SIMD vector.

Here the lanes are a tuple, which needs no allocation. This source runs when kernels are
interpreted, and is compiled if the hand-written LLVM of vectors.py cannot be. The two must give the
same bits. A *mask* is an integer whose bit i belongs to lane i.
"""

import math
from typing import TypeAlias

from ...core.arrays import Floats, Ints
from .compiling import Intrinsic, signed, unsigned
from .vectors import LANES

Lanes: TypeAlias = tuple[float, ...]


@Intrinsic
def load(cells: Floats, at: int) -> Lanes:
    """Read the cells from ``at`` on."""

    def lane(i: int) -> float:
        return float(cells[unsigned(at + i)])

    return lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7)


@Intrinsic
def store(cells: Floats, at: int, mask: int, lanes: Lanes) -> None:
    """Write the lanes of a mask to the cells from ``at`` on.

    The vector form reads the other cells and writes them back, so no other thread may write them.
    """
    for i in range(LANES):
        if mask >> i & 1:
            cells[unsigned(at + i)] = lanes[i]


@Intrinsic
def broadcast(x: float) -> Lanes:
    """The same number in each lane."""
    return x, x, x, x, x, x, x, x


@Intrinsic
def ramp(x: float) -> Lanes:
    """x + i in lane i."""
    return x + 0.0, x + 1.0, x + 2.0, x + 3.0, x + 4.0, x + 5.0, x + 6.0, x + 7.0


@Intrinsic
def add_scaled(a: Lanes, factor: float, b: Lanes) -> Lanes:
    """a + factor * b. The product is rounded before it is added."""

    def lane(i: int) -> float:
        return a[i] + factor * b[i]

    return lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7)


@Intrinsic
def absolute(a: Lanes) -> Lanes:
    """The absolute value of each lane."""
    return abs(a[0]), abs(a[1]), abs(a[2]), abs(a[3]), abs(a[4]), abs(a[5]), abs(a[6]), abs(a[7])


@Intrinsic
def at_most(a: Lanes, b: Lanes) -> int:
    """The mask of the lanes in which a <= b."""
    mask = 0
    for i in range(LANES):
        mask |= signed(a[i] <= b[i]) << i
    return mask


@Intrinsic
def select(mask: int, a: Lanes, b: Lanes) -> Lanes:
    """a in the lanes of a mask, and b in the others."""

    def lane(i: int) -> float:
        return a[i] if mask >> i & 1 else b[i]

    return lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7)


@Intrinsic
def trailing_zeros(mask: int) -> int:
    """The index of the lowest bit that is set in a 64-bit integer, which must not be 0."""
    return math.frexp(float(mask & -mask))[1] - 1


@Intrinsic
def prefetch(cells: Floats | Ints, at: int) -> None:
    """A hint to the processor that a cell will soon be used."""


@Intrinsic
def likely(condition: bool) -> bool:
    """A hint to the compiler that a condition nearly always holds."""
    return condition
