"""The values that a sweep keeps: for each state, only the latest layers.

A state's *spare* budget r is the number of steps by which its budget exceeds its cheapest path to a
goal. In layer t, r = t - offset. An outcome leads from r to r - detour.

    r <= 0          the value is linear, cells[home] - slope * r
    0 < r <= last   it is in a ring, at cells[home + 1 + (r & mask)]
    last < r        no run can use the budget up, and the value is that at last
"""

from typing import NamedTuple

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

RING = np.dtype([(name, np.int64) for name in ("home", "mask", "last", "offset")], align=True)


class Rings(NamedTuple):
    """A cell holds the objective, and the mean cost that breaks its ties."""

    ring: NDArray[np.void]  # per place, a RING
    value: Floats  # per cell
    mean: Floats


def new_rings(length: Ints, last: Ints, offset: Ints) -> Rings:
    """Rings of these lengths, each a power of 2, or 0."""
    size = int(length.sum()) + len(length) + 2 * LANES  # unwanted lanes may hang over either end
    rings = Rings(np.empty(len(length), RING), value=np.zeros(size), mean=np.zeros(size))
    _place_rings(rings.ring, length, last, offset)
    return rings


@kernel
def _place_rings(ring: NDArray[np.void], length: Ints, last: Ints, offset: Ints) -> None:
    home = LANES
    for p in range(len(ring)):
        own = ring[p]
        own["home"], own["mask"], own["last"], own["offset"] = (
            home,
            length[p] - 1,
            last[p],
            offset[p],
        )
        home += length[p] + 1


@inline
def cell_of(ring: NDArray[np.void], place: int, r: int) -> int:
    """Where a state's value at the spare budget r is."""
    own = ring[unsigned(place)]
    return unsigned(own["home"] + (1 + (min(r, own["last"]) & own["mask"]) if r > 0 else 0))


@inline
def read(
    ring: NDArray[np.void], cells: Floats, slope: float, place: int, r: int, count: int
) -> Lanes:
    """A state's values at ``count`` spare budgets from r on. Later lanes hold anything."""
    own = ring[unsigned(place)]
    home, mask, last = own["home"], own["mask"], own["last"]
    if likely(r > 0) and likely(r + count <= last + 1) and likely((r & mask) + count <= mask + 1):
        return load(cells, home + 1 + (r & mask))
    if r > 0 and r >= last:
        return broadcast(cells[cell_of(ring, place, r)])
    linear = add_scaled(broadcast(cells[unsigned(home)]), -slope, ramp(r))
    if r + count <= 1:
        return linear
    found, turn = load(cells, home + 1 + (r & mask)), mask + 1 - (r & mask)
    while turn < count:  # the ring wraps round
        found, turn = select((1 << turn) - 1, found, load(cells, home + 1 - turn)), turn + mask + 1
    if r + count > last + 1:
        found = select((1 << last + 1 - r) - 1, found, broadcast(cells[cell_of(ring, place, last)]))
    return found if r > 0 else select((1 << 1 - r) - 1, linear, found)


@inline
def fetch(ring: NDArray[np.void], cells: Floats, place: int, begin: int, end: int) -> None:
    """Ask for a state's cells at some spare budgets to be brought into the cache."""
    home, mask = ring[unsigned(place)]["home"], ring[unsigned(place)]["mask"]
    while begin < end + LANES - 1:
        prefetch(cells, home + 1 + (begin & mask))
        begin += LANES


@inline
def write(
    ring: NDArray[np.void], cells: Floats, place: int, r: int, count: int, lanes: Lanes
) -> None:
    """Put a state's values at ``count`` spare budgets from r on into its ring."""
    home, mask = ring[unsigned(place)]["home"], ring[unsigned(place)]["mask"]
    slot, wanted = r & mask, (1 << count) - 1
    if slot + count > mask + 1:
        turn = mask + 1 - slot
        before = (1 << turn) - 1
        store(cells, home + 1 - turn, wanted & ~before, lanes)
        wanted = before
    store(cells, home + 1 + slot, wanted, lanes)


@inline
def write_cell(rings: Rings, p: int, r: int, value: float, mean: float) -> None:
    """Put one value and its mean into a ring."""
    cell = cell_of(rings.ring, p, r)
    rings.value[cell], rings.mean[cell] = value if abs(value) > MIN_VALUE else 0.0, mean


@kernel
def copy_rings(old: Rings, new: Rings, places: Ints, layer: int) -> None:
    """Copy what each old ring holds after a layer into the ring at its new place."""
    old_ring, old_value, old_mean = old
    ring, value, mean = new
    for p in range(len(places)):
        latest = min(layer - old_ring[p]["offset"], old_ring[p]["last"])
        kept = min(old_ring[p]["mask"], ring[places[p]]["mask"]) + 1
        for r in range(max(latest - kept, 0) + 1, latest + 1):
            source, cell = cell_of(old_ring, p, r), cell_of(ring, places[p], r)
            value[cell], mean[cell] = old_value[source], old_mean[source]
