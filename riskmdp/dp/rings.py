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

from ..core.arrays import Floats, Ints, offsets
from .compiling import inline, kernel, unsigned

RING = np.dtype([(name, np.int64) for name in ("home", "mask", "last", "offset")], align=True)


class Rings(NamedTuple):
    """A cell holds the objective, and the mean cost that breaks its ties."""

    ring: NDArray[np.void]  # per place, a RING
    value: Floats  # per cell
    mean: Floats


def empty_rings(length: Ints, last: Ints | int, offset: Ints | int) -> Rings:
    """Rings of these lengths, each a power of 2, or 0."""
    ring, homes = np.empty(len(length), RING), offsets(length + 1)
    ring["home"], ring["mask"], ring["last"], ring["offset"] = homes[:-1], length - 1, last, offset
    return Rings(ring, value=np.zeros(homes[-1]), mean=np.zeros(homes[-1]))


@inline
def cell_of(ring: NDArray[np.void], place: int, r: int) -> int:
    """Where a state's value at the spare budget r is."""
    own = ring[unsigned(place)]
    return unsigned(own["home"] + (1 + (min(r, own["last"]) & own["mask"]) if r > 0 else 0))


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
