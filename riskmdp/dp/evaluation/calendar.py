"""A calendar queue of probability mass, with a bucket for each block of costs so far.

Only the cells that a run can reach are touched, and neither time nor memory grows with the largest
single cost. A *block* is ``width`` consecutive costs. A bucket is a linked list of chunks, and a
chunk holds entries. An entry is the cell ``node * width + cost within the block``, followed by
``width`` masses.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ..jit.compiling import inline, inner, signed, unsigned
from ..jit.lanes import LANES, prefetch, trailing_zeros

CHUNK = 32  # entries
# Storage is allocated in advance for at least so many entries, and for at most so many floats.
MIN_PREALLOCATED, MAX_PREALLOCATED = 2**16, 2**26
WORD_BITS, WORD_SHIFT = 64, 6  # of a word of a bit set, and the logarithm
FIRST_FREE, FREE, USED = 0, 1, 2


class Block(NamedTuple):
    """The mass in each cell of one block, with a bit set of the nodes that may have any."""

    mass: Floats
    active: Ints


class Calendar(NamedTuple):
    """A calendar queue. Chunk 0 is never used, so that the entry 0 can mean none."""

    top: Ints  # per bucket: the entry after its last
    link: Ints  # per chunk: the top of the chunk before it or, if it is free, the next free chunk
    entries: Floats
    chunks: Ints  # [FIRST_FREE], and the numbers that are [FREE] and [USED]


def allocate_entries(steps: Ints, buckets: int, width: int) -> Floats:
    """Storage for what a large graph may have in the queue, which grows if it must.

    It is allocated by NumPy, which asks for huge pages. Without them, writing to thousands of
    buckets is slow.
    """
    most = int(steps.sum(where=(steps > width) & (steps < buckets * width))) // width
    entries = min(most + 2 * CHUNK * buckets, MAX_PREALLOCATED // (width + 1))
    return np.empty((entries if most > MIN_PREALLOCATED else CHUNK) * (width + 1))


@inner
def new_calendar(buckets: int, entries: Floats, width: int) -> Calendar:
    """An empty calendar."""
    link = np.zeros(len(entries) // (CHUNK * (width + 1)), np.int64)
    calendar = Calendar(np.zeros(buckets, np.int64), link, entries, np.zeros(3, np.int64))
    _free_chunks(calendar, signed(1))
    return calendar


@inner
def enlarged(calendar: Calendar, width: int) -> Calendar:
    """The same calendar with twice the chunks."""
    had, size = len(calendar.link), CHUNK * (width + 1)
    link, entries = np.zeros(2 * had, np.int64), np.empty(2 * had * size)
    for chunk in range(had):
        link[chunk] = calendar.link[chunk]
    for i in range(had * size):
        entries[i] = calendar.entries[i]
    larger = Calendar(calendar.top, link, entries, calendar.chunks)
    _free_chunks(larger, had)
    return larger


@inline
def _free_chunks(calendar: Calendar, first: int) -> None:
    _, link, _, chunks = calendar
    for chunk in range(len(link) - 1, first - 1, -1):
        link[chunk], chunks[FIRST_FREE] = chunks[FIRST_FREE], chunk
    chunks[FREE] += len(link) - first


@inline
def activate(block: Block, node: int) -> None:
    """Note that a node has mass."""
    block.active[unsigned(node >> WORD_SHIFT)] |= np.int64(1) << (node & (WORD_BITS - 1))


@inline
def add_mass(block: Block, node: int, cost: int, mass: float, width: int) -> None:
    """Add to the mass of a node at one cost within a block."""
    block.mass[node * width + cost] += mass
    activate(block, node)


@inline
def _add(block: Block, cell: int, share: float, masses: Floats, first: int, count: int) -> None:
    """Add a share of some masses to the cells from ``cell`` on."""
    mass, to, source = block.mass, unsigned(cell), unsigned(first)
    for i in range(unsigned(count)):
        mass[to + i] += share * masses[source + i]


@inline
def add_shifted(
    now: Block,
    following: Block,
    node: int,
    shift: int,
    share: float,
    masses: Floats,
    first: int,
    width: int,
) -> bool:
    """Add a share of ``width`` masses to a node, shifted by at most a whole block.

    Returns whether any spilled into the following block.
    """
    if shift < width:
        _add(now, node * width + shift, share, masses, first, width - shift if width > 1 else 1)
        activate(now, node)
    if shift > 0:
        count = shift if width > 1 else 1
        _add(following, node * width, share, masses, first + width - shift, count)
        activate(following, node)
    return shift > 0


@inline
def enqueue(
    calendar: Calendar, bucket: int, cell: int, share: float, masses: Floats, width: int
) -> None:
    """Put a share of ``width`` masses into a bucket. A chunk must be free."""
    tops, link, entries, chunks = calendar
    top = tops[unsigned(bucket)]
    if top & (CHUNK - 1) == 0:
        chunk = chunks[FIRST_FREE]
        chunks[FIRST_FREE], link[chunk], top = link[chunk], top, chunk * CHUNK
        chunks[FREE] -= 1
        chunks[USED] += 1
    at, tops[unsigned(bucket)] = top * (width + 1), top + 1
    entries[unsigned(at)] = cell
    for i in range(unsigned(width)):
        entries[unsigned(at + 1) + i] = share * masses[i]
    for ahead in range(LANES, width + 1 + LANES, LANES):
        prefetch(entries, at + width + ahead)


@inline
def dequeue(calendar: Calendar, bucket: int, now: Block, following: Block, width: int) -> bool:
    """Empty a bucket into a block. Returns whether any mass spilled into the following one."""
    tops, link, entries, chunks = calendar
    top, tops[bucket], spills, bits = tops[bucket], 0, False, trailing_zeros(width)
    while top:
        chunk = (top - 1) // CHUNK
        for entry in range(chunk * CHUNK, top):
            at = entry * (width + 1)
            cell = signed(entries[unsigned(at)])
            node, shift = cell >> bits, cell & (width - 1)
            spills |= add_shifted(now, following, node, shift, 1.0, entries, at + 1, width)
        top, link[chunk], chunks[FIRST_FREE] = link[chunk], chunks[FIRST_FREE], chunk
        chunks[FREE] += 1
        chunks[USED] -= 1
    return spills


@inline
def queued_mass(calendar: Calendar, width: int) -> float:
    """The mass in all the buckets."""
    mass = 0.0
    for top in calendar.top:
        while top:
            chunk = (top - 1) // CHUNK
            for entry in range(chunk * CHUNK, top):
                for i in range(width):
                    mass += calendar.entries[entry * (width + 1) + 1 + i]
            top = calendar.link[chunk]
    return mass
