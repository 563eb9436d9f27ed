"""The part of a model that a sweep visits, copied in the order of use for the sake of the cache.

A state's *position* is its number in that order. The states of a *component* depend on one another
within one layer, through transitions with no lag, and have consecutive positions.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, ModelTuple, ProperArrays, ShortInts
from ..jit.compiling import kernel, unsigned
from ..jit.lanes import prefetch

# A fill is short if it has at most so many transitions, and so many cells in any one component.
SHORT_TRANSITIONS, SHORT_COMPONENT_CELLS = 10**6, 4096
PREFETCH_AHEAD = 4  # states between the prefetch of one array and of the next, which it indexes


class PackedModel(NamedTuple):
    """A model's arrays, by position. Starts and targets that are not visited come last."""

    state: Ints  # per position: its state in the model
    component_end: ShortInts  # per visited position: the position after its component
    choices: ShortInts
    choice: ShortInts  # per choice: its index in the model
    repeats: Floats  # per choice: the expected times that it is taken, given its self-loops
    outcomes: ShortInts
    target: ShortInts  # per outcome: a position
    probability: Floats
    detour: Ints  # per outcome: its reduced cost, steps + to_goal[target] - to_goal[source]

    def is_short(self, layers: int) -> bool:
        """Whether so many layers are sure to be filled too soon to need Ctrl-C."""
        largest = (self.component_end - np.arange(len(self.component_end), dtype=np.int32)).max()
        cells, transitions = layers * int(largest), layers * len(self.target)
        return transitions <= SHORT_TRANSITIONS and cells <= SHORT_COMPONENT_CELLS


def pack(
    model: ProperArrays, order: Ints, component: Ints, steps: Ints, to_goal: Ints
) -> PackedModel:
    """Pack the states in ``order``. ``component`` numbers each state's component.

    With empty ``steps``, every detour is 0.
    """
    choices, outcomes = len(model.action), len(model.target)
    packed = PackedModel(  # memory that is never written to costs nothing
        state=np.empty(model.size, np.int64),
        component_end=np.empty(len(order), np.int32),
        choices=np.zeros(len(order) + 1, np.int32),
        choice=np.empty(choices, np.int32),
        repeats=np.empty(choices),
        outcomes=np.zeros(choices + 1, np.int32),
        target=np.empty(outcomes, np.int32),
        probability=np.empty(outcomes),
        detour=np.zeros(outcomes, np.int64),
    )
    positions, choices, outcomes = _pack(model.as_tuple(), steps, to_goal, order, component, packed)
    return packed._replace(
        state=packed.state[:positions],
        choice=packed.choice[:choices],
        repeats=packed.repeats[:choices],
        outcomes=packed.outcomes[: choices + 1],
        target=packed.target[:outcomes],
        probability=packed.probability[:outcomes],
        detour=packed.detour[:outcomes],
    )


@kernel
def _pack(
    model: ModelTuple, steps: Ints, to_goal: Ints, order: Ints, component: Ints, packed: PackedModel
) -> tuple[int, int, int]:
    """Write the packed model. Returns its numbers of positions, choices and outcomes."""
    choices, _, outcomes, target, probability, _, starts = model
    state, component_end, new_choices, choice, repeats, new_outcomes, to, weight, detour = packed
    position, n = np.full(len(component), -1, np.int32), len(order)
    for p in range(n - 1, -1, -1):
        position[order[p]], state[p] = p, order[p]
        together = p + 1 < n and component[order[p]] == component[order[p + 1]]
        component_end[p] = component_end[p + 1] if together else p + 1
    for x in starts:
        if position[x] < 0:
            position[x], state[n] = n, x
            n += 1
    m = k = 0
    for p in range(len(order)):
        # The processor cannot predict the order of the states.
        prefetch(choices, order[min(p + 3 * PREFETCH_AHEAD, len(order) - 1)])
        prefetch(outcomes, choices[order[min(p + 2 * PREFETCH_AHEAD, len(order) - 1)]])
        soon = outcomes[choices[order[min(p + PREFETCH_AHEAD, len(order) - 1)]]]
        prefetch(target, soon)
        prefetch(probability, soon)
        x = order[p]
        for c in range(choices[x], choices[x + 1]):
            first, p_move = k, 0.0
            for e in range(unsigned(outcomes[c]), unsigned(outcomes[c + 1])):
                y = target[e]
                reduced = steps[e] + to_goal[y] - to_goal[x] if len(steps) else 0
                if y != x or reduced:
                    if position[y] < 0:
                        position[y], state[n] = n, y
                        n += 1
                    to[k], weight[k] = position[y], probability[e]
                    if reduced:
                        detour[k] = reduced
                    p_move += probability[e]
                    k += 1
            if k > first:
                # A self-loop that costs no steps only repeats the choice, so divide it out.
                loops = k - first < outcomes[c + 1] - outcomes[c]
                for kept in range(first, k if loops else first):
                    weight[kept] /= p_move
                choice[m], repeats[m], new_outcomes[m + 1] = c, 1 / p_move if loops else 1.0, k
                m += 1
        new_choices[p + 1] = m
    return n, m, k


@kernel
def find_choices(packed: PackedModel, wanted: Ints) -> Ints:
    """Per visited position: the packed index of the model's choice ``wanted[state]``, or -1."""
    state, choices, choice = packed.state, packed.choices, packed.choice
    policy = np.full(len(choices) - 1, -1, np.int64)
    for p in range(len(policy)):
        for c in range(choices[p], choices[p + 1]):
            if choice[c] == wanted[state[p]]:
                policy[p] = c
    return policy


@kernel
def packed_costs(packed: PackedModel, costs: Floats) -> Floats:
    """A cost for each of the model's choices, as one for each packed choice with its repeats."""
    found = np.empty(len(packed.choice))
    for c in range(len(found)):
        found[c] = costs[unsigned(packed.choice[c])] * packed.repeats[c]
    return found
