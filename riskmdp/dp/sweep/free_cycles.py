"""One layer of a component: states that lead to one another without using any budget."""

import numpy as np

from ...core.arrays import Floats, Ints
from ..chains.component import Component
from ..chains.policy_iteration import UNPROVED, optimise
from ..jit.compiling import inline, inner, signed, unsigned
from .records import Choices, Costs, record
from .rings import Rings, cell_of, write_cell
from .table import PackedModel


@inner
def fill_component(
    table: PackedModel, costs: Costs, rings: Rings, made: Choices, low: int, r: int, signal: Ints
) -> int:
    """Fill one layer of the component that begins at ``low``. Its states have the same offset.

    Returns -1, or else a place from which the choices now lead into a closed class that gains.
    """
    _, component_end, choices, _, _, outcomes, target, probability, detour = table
    (ring, values, means), (running, running_tie, slope, _, _) = rings, costs
    high = signed(component_end[low])
    first, last, n = signed(choices[low]), signed(choices[high]), high - low
    size = outcomes[last] - outcomes[first]
    bounds, spans = np.zeros(n + 1, np.int64), np.zeros(last - first + 1, np.int64)
    to, chance, leak = np.empty(size, np.int32), np.empty(size), np.zeros(last - first)
    paid, tie_break, k = running[first:last].copy(), running_tie[first:last].copy(), 0
    for c in range(last - first):
        for e in range(unsigned(outcomes[first + c]), unsigned(outcomes[first + c + 1])):
            if low <= target[e] < high and detour[e] == 0:
                to[k], chance[k] = target[e] - low, probability[e]
                k += 1
            else:
                cell = cell_of(ring, target[e], r - detour[e])
                leak[c] += probability[e]
                paid[c] += probability[e] * (values[cell] - slope * min(r - detour[e], 0))
                tie_break[c] += probability[e] * means[cell]
        spans[c + 1] = k
    pick, value, mean = np.empty(n, np.int64), np.empty(n), np.empty(n)
    for x in range(n):
        cell = cell_of(ring, low + x, r - 1)
        bounds[x + 1], pick[x] = choices[low + x + 1] - first, made.pick[low + x] - first
        value[x], mean[x] = values[cell], means[cell]
    component = Component(bounds, spans, leak, to[:k], chance[:k])
    verdict = optimise(component, paid, tie_break, pick, value, mean, r == 1, signal)
    made.unproved[0] |= verdict == UNPROVED
    _store_component(table, rings, made, low, r, pick, value, mean)
    return low + verdict if verdict >= 0 else -1


@inline
def _store_component(
    table: PackedModel,
    rings: Rings,
    made: Choices,
    low: int,
    r: int,
    pick: Ints,
    value: Floats,
    mean: Floats,
) -> None:
    for x in range(len(pick)):
        write_cell(rings, low + x, r, value[x], mean[x])
        record(table, made, low + x, r, pick[x] + table.choices[low])
