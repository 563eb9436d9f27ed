"""Many observed amounts as a few outcomes with the same mean and the same upper tail.

The bins are those of a travel time's histogram: equally wide in the standard normal's quantile, so
that they thin out into the tail. Each holds whole observations, and becomes one outcome at their
mean. Each column is binned by itself, so that each keeps its own law, and the bins are then paired
by rank.
"""

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Flags, Floats, Ints, offsets, owners
from ..groups import first_of, group_of, largest_by
from ..links.histograms import bin_edges, points_for

FEW = 8  # a column with no more values than this, among the steps of one transition, is kept exact,
# unless such columns together have over twice as many combinations there.
FEWEST_BINS = 32  # with these, a smooth law loses about 0.4% of its variance


def binned(
    transition: Ints, count: Floats, columns: dict[str, Floats]
) -> tuple[Ints, Floats, dict[str, Floats]]:
    """The outcomes of some observations: for each, one of its rows, its count and its amounts."""
    orders = {name: _by_group(transition, np.argsort(values)) for name, values in columns.items()}
    ranks = {name: _ranks(transition, columns[name], order) for name, order in orders.items()}
    distinct = {name: largest_by(transition, rank) + 1 for name, rank in ranks.items()}
    size = max(
        points_for(int((np.max(list(distinct.values()), axis=0) > FEWEST_BINS).sum())), FEWEST_BINS
    )
    exact = first_of(group_of(transition, *(rank.clip(max=size) for rank in ranks.values())))
    is_large = np.bincount(transition[exact]) > size
    is_binned = {name: is_large & (values > FEW) for name, values in distinct.items()}

    def by_exact_values() -> Ints:
        return group_of(transition, *(ranks[name] * ~is_binned[name][transition] for name in ranks))

    group = by_exact_values()
    if (is_split := is_large & (np.bincount(transition[first_of(group)]) > 2 * FEW)).any():
        is_binned = {name: is_binned[name] | (is_split & (distinct[name] > 1)) for name in ranks}
        group = by_exact_values()
    ranks.clear()

    first, total = first_of(group), np.bincount(group, count).astype(float)
    has_bins = np.logical_or.reduce(list(is_binned.values()))[transition[first]]
    owner, low, high = _bins(total, has_bins, size, float(count.min()))
    amounts = {name: values[first[owner]] for name, values in columns.items()}
    for name, values in columns.items():
        if (chosen := is_binned[name][transition[first[owner]]]).any():
            order = _by_group(group, orders[name])
            amounts[name][chosen] = _means(
                values[order], count[order], group[order], owner, low, high
            )[chosen]
    return first[owner], high - low, amounts


def _by_group(group: Ints, order: Ints) -> Ints:
    """Rows by their group, and within it in this order. Small integers sort fastest."""
    return order[np.argsort(group[order].astype(np.min_scalar_type(group.max())), kind="stable")]


def _ranks(group: Ints, values: Floats, order: Ints) -> NDArray[np.int32]:
    """For each row: the number of distinct smaller values in its group."""
    rises = np.cumsum(np.diff(values[order], prepend=np.nan) != 0, dtype=np.int32)
    sizes, rank = np.bincount(group), np.empty(len(order), np.int32)
    rank[order] = rises - np.repeat(rises[offsets(sizes)[:-1]], sizes)
    return rank


def _bins(total: Floats, has_bins: Flags, size: int, unit: float) -> tuple[Ints, Floats, Floats]:
    """Each bin's group, and the group's count below its lower and its upper edge."""
    bounds = offsets(np.where(has_bins, size, 1))
    owner = owners(bounds)
    nth = np.arange(len(owner)) - bounds[owner]
    is_last = nth == np.diff(bounds)[owner] - 1
    inner = np.rint(np.append(bin_edges(size), 1)[nth] * total[owner] / unit) * unit
    high = np.where(is_last, total[owner], np.minimum(inner, total[owner]))
    low = np.where(nth == 0, 0, np.roll(high, 1))
    kept = high > low
    return owner[kept], low[kept], high[kept]


def _means(
    values: Floats, count: Floats, group: Ints, owner: Ints, low: Floats, high: Floats
) -> Floats:
    """The mean of each bin, from rows that are sorted by their group and their value."""
    bounds = offsets(np.bincount(group))
    least, most = values[bounds[:-1]], values[bounds[1:] - 1]
    counted = np.append(0, np.cumsum(count))
    summed = np.append(0, np.cumsum(count * (values - least[group])))
    below, above = (
        np.interp(counted[bounds[owner]] + edge, counted, summed) for edge in (low, high)
    )
    return np.clip(least[owner] + (above - below) / (high - low), least[owner], most[owner])
