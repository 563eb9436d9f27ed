"""The values that a sweep keeps: for each state, a ring buffer of its latest layers.

A state's *slack* r is the number of steps by which its budget exceeds its cheapest path to a goal.
In layer t, r = t - offset. An outcome leads from the slack r to r - detour.

    r <= 0          the value is linear, cells[base] - slope * r
    0 < r <= last   it is in the ring, at cells[base + 1 + (r & mask)]
    last < r        no run can use the budget up, and the value is that at last
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints
from ...core.tolerances import MIN_VALUE
from ..jit.compiling import inline, kernel, unsigned
from ..jit.lanes import (
    LANES,
    Lanes,
    add_scaled,
    broadcast,
    likely,
    load,
    prefetch,
    ramp,
    select,
    store,
)

RING = np.dtype([(name, np.int64) for name in ("base", "mask", "last", "offset")], align=True)
Records: TypeAlias = NDArray[np.void]  # each a RING
CELL_BYTES = 16  # a value and a mean


class Rings(NamedTuple):
    """The ring buffers of all states. A cell holds a value, and the mean that breaks its ties."""

    ring: Records  # per position
    value: Floats  # per cell
    mean: Floats


def new_rings(length: Ints, last: Ints, offset: Ints) -> Rings:
    """Rings of these lengths, each a power of 2, or 0."""
    ring = np.empty(len(length), RING)
    size = _place(ring, length, last, offset) + LANES  # unused lanes may hang over either end
    return Rings(ring, value=np.zeros(size), mean=np.zeros(size))


@kernel
def _place(ring: Records, length: Ints, last: Ints, offset: Ints) -> int:
    """Lay the rings end to end, and return the end of the last. NumPy needs a pass per field."""
    base = LANES
    for p in range(len(ring)):
        own = ring[p]
        own["base"], own["mask"] = base, length[p] - 1
        own["last"], own["offset"] = last[p], offset[p]
        base += length[p] + 1
    return base


@inline
def cell_of(ring: Records, position: int, r: int) -> int:
    """The index of the cell that holds a state's value at the slack r."""
    own = ring[unsigned(position)]
    return unsigned(own["base"] + (1 + (min(r, own["last"]) & own["mask"]) if r > 0 else 0))


@inline
def read(ring: Records, cells: Floats, slope: float, position: int, r: int, count: int) -> Lanes:
    """A state's values at ``count`` slacks from r on. The later lanes are arbitrary."""
    own = ring[unsigned(position)]
    base, mask, last = own["base"], own["mask"], own["last"]
    if likely(r > 0) and likely(r + count <= last + 1) and likely((r & mask) + count <= mask + 1):
        return load(cells, base + 1 + (r & mask))
    if r > 0 and r >= last:
        return broadcast(cells[cell_of(ring, position, r)])
    linear = add_scaled(broadcast(cells[unsigned(base)]), -slope, ramp(r))
    if r + count <= 1:
        return linear
    found, wrap = load(cells, base + 1 + (r & mask)), mask + 1 - (r & mask)
    while wrap < count:  # the ring wraps round
        found, wrap = select((1 << wrap) - 1, found, load(cells, base + 1 - wrap)), wrap + mask + 1
    if r + count > last + 1:
        found = select(
            (1 << last + 1 - r) - 1, found, broadcast(cells[cell_of(ring, position, last)])
        )
    return found if r > 0 else select((1 << 1 - r) - 1, linear, found)


@inline
def prefetch_ring(ring: Records, cells: Floats, position: int, begin: int, end: int) -> None:
    """Prefetch a state's cells for the slacks from ``begin`` up to ``end``."""
    base, mask = ring[unsigned(position)]["base"], ring[unsigned(position)]["mask"]
    while begin < end + LANES - 1:
        prefetch(cells, base + 1 + (begin & mask))
        begin += LANES


@inline
def write(ring: Records, cells: Floats, position: int, r: int, count: int, lanes: Lanes) -> None:
    """Write a state's values at ``count`` slacks from r on into its ring."""
    base, mask = ring[unsigned(position)]["base"], ring[unsigned(position)]["mask"]
    slot, wanted = r & mask, (1 << count) - 1
    if slot + count > mask + 1:
        wrap = mask + 1 - slot
        before = (1 << wrap) - 1
        store(cells, base + 1 - wrap, wanted & ~before, lanes)
        wanted = before
    store(cells, base + 1 + slot, wanted, lanes)


@inline
def write_cell(rings: Rings, p: int, r: int, value: float, mean: float) -> None:
    """Write one value and its mean into a ring."""
    cell = cell_of(rings.ring, p, r)
    rings.value[cell], rings.mean[cell] = value if abs(value) > MIN_VALUE else 0.0, mean


@kernel
def copy_rings(old: Rings, new: Rings, positions: Ints, layer: int) -> None:
    """Copy what each old ring holds after a layer into the new ring at ``positions``."""
    old_ring, old_value, old_mean = old
    ring, value, mean = new
    for p in range(len(positions)):
        latest = min(layer - old_ring[p]["offset"], old_ring[p]["last"])
        kept = min(old_ring[p]["mask"], ring[positions[p]]["mask"]) + 1
        for r in range(max(latest - kept, 0) + 1, latest + 1):
            source, cell = cell_of(old_ring, p, r), cell_of(ring, positions[p], r)
            value[cell], mean[cell] = old_value[source], old_mean[source]
