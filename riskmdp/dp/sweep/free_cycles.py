"""One layer of a component, whose states lead to one another without using any budget."""

import numpy as np

from ...core.arrays import Ints
from ..chains.component import Component
from ..chains.policy_iteration import UNPROVED, policy_iteration
from ..jit.compiling import inner, signed, unsigned
from .kernel_arguments import TableArrays, record_choice
from .rings import cell_of, write_cell


@inner
def fill_component(table: TableArrays, low: int, r: int, signal: Ints) -> int:
    """Fill one layer of the component that begins at the position ``low``, by policy iteration.

    Its states all have the slack r. Returns the position of an improper state, or -1.
    """
    _, component_end, choices, _, _, outcomes, target, probability, detour = table.packed
    _, (running, running_tie, slope, _, _), rings, decisions, _, _ = table
    ring, values, means = rings
    high = signed(component_end[low])
    first, last, n = signed(choices[low]), signed(choices[high]), high - low
    size = outcomes[last] - outcomes[first]
    bounds, spans = np.zeros(n + 1, np.int64), np.zeros(last - first + 1, np.int64)
    to, weight, p_exit = np.empty(size, np.int32), np.empty(size), np.zeros(last - first)
    cost, tie_break, k = running[first:last].copy(), running_tie[first:last].copy(), 0
    for c in range(last - first):
        for e in range(unsigned(outcomes[first + c]), unsigned(outcomes[first + c + 1])):
            if low <= target[e] < high and detour[e] == 0:
                to[k], weight[k] = target[e] - low, probability[e]
                k += 1
            else:
                cell = cell_of(ring, target[e], r - detour[e])
                p_exit[c] += probability[e]
                cost[c] += probability[e] * (values[cell] - slope * min(r - detour[e], 0))
                tie_break[c] += probability[e] * means[cell]
        spans[c + 1] = k
    policy, value, mean = np.empty(n, np.int64), np.empty(n), np.empty(n)
    for x in range(n):
        cell = cell_of(ring, low + x, r - 1)
        bounds[x + 1], policy[x] = choices[low + x + 1] - first, decisions.policy[low + x] - first
        value[x], mean[x] = values[cell], means[cell]
    component = Component(bounds, spans, p_exit, to[:k], weight[:k])
    status = policy_iteration(component, cost, tie_break, policy, value, mean, r == 1, signal)
    decisions.unproved[0] |= status == UNPROVED
    for x in range(n):
        write_cell(rings, low + x, r, value[x], mean[x])
        record_choice(table, low + x, r, policy[x] + first)
    return low + status if status >= 0 else -1
