"""The states that a sweep visits, packed in the order of their use.

A state's *place* is its number in that order. The states of a *component* depend on one another
within one layer, through moves that cost nothing, and have neighbouring places.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, ProperArrays, ShortInts
from ..jit.compiling import kernel, unsigned
from ..jit.lanes import prefetch


class PackedModel(NamedTuple):
    """The model's arrays by place. Starts and targets that are not visited come last."""

    state: Ints  # per place: its state in the model
    component_end: ShortInts  # per visited place: the place after its component
    choices: ShortInts
    choice: ShortInts  # per choice: its index in the model
    repeats: Floats  # per choice: how often it is taken, on average, before the run moves on
    outcomes: ShortInts
    target: ShortInts  # per outcome: a place
    probability: Floats
    detour: Ints  # per outcome: the steps that it adds to the least that the total can still be

    def is_short(self, layers: int) -> bool:
        """Whether so many layers are sure to be filled too soon for anyone to press Ctrl-C."""
        largest = (self.component_end - np.arange(len(self.component_end), dtype=np.int32)).max()
        return bool(layers * len(self.target) <= 10**6 and largest * layers <= 4096)

    def per_choice(self, costs: Floats) -> Floats:
        """The table's costs, from one for each choice of the model."""
        return _per_choice(costs, self.choice, self.repeats)


def pack(
    model: ProperArrays, order: Ints, component: Ints, steps: Ints, to_goal: Ints
) -> PackedModel:
    """The table of the states in ``order``, each of which has the number of its ``component``.

    With no ``steps``, every detour is 0.
    """
    choices, outcomes = len(model.action), len(model.target)
    room = PackedModel(  # memory that is never written to costs nothing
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
    places, choices, outcomes = _pack(
        choices=model.choices,
        outcomes=model.outcomes,
        target=model.target,
        probability=model.probability,
        steps=steps,
        to_goal=to_goal,
        order=order,
        component=component,
        starts=np.flatnonzero(model.start > 0),
        table=room,
    )
    return room._replace(
        state=room.state[:places],
        choice=room.choice[:choices],
        repeats=room.repeats[:choices],
        outcomes=room.outcomes[: choices + 1],
        target=room.target[:outcomes],
        probability=room.probability[:outcomes],
        detour=room.detour[:outcomes],
    )


@kernel
def _pack(
    choices: Ints,
    outcomes: Ints,
    target: Ints,
    probability: Floats,
    steps: Ints,
    to_goal: Ints,
    order: Ints,
    component: Ints,
    starts: Ints,
    table: PackedModel,
) -> tuple[int, int, int]:
    """Fill the table. Returns its numbers of places, choices and outcomes."""
    state, component_end, new_choices, choice, repeats, new_outcomes, to, chance, detour = table
    place, n = np.full(len(component), -1, np.int32), len(order)
    for p in range(n - 1, -1, -1):
        place[order[p]], state[p] = p, order[p]
        together = p + 1 < n and component[order[p]] == component[order[p + 1]]
        component_end[p] = component_end[p + 1] if together else p + 1
    for x in starts:
        if place[x] < 0:
            place[x], state[n] = n, x
            n += 1
    m = k = 0
    for p in range(len(order)):
        # States come in no order that the processor could foresee; each array leads to the next.
        prefetch(choices, order[min(p + 12, len(order) - 1)])
        prefetch(outcomes, choices[order[min(p + 8, len(order) - 1)]])
        soon = outcomes[choices[order[min(p + 4, len(order) - 1)]]]
        prefetch(target, soon)
        prefetch(probability, soon)
        x = order[p]
        for c in range(choices[x], choices[x + 1]):
            first, moves = k, 0.0
            for e in range(unsigned(outcomes[c]), unsigned(outcomes[c + 1])):
                y = target[e]
                steps_lost = steps[e] + to_goal[y] - to_goal[x] if len(steps) else 0
                if y != x or steps_lost:
                    if place[y] < 0:
                        place[y], state[n] = n, y
                        n += 1
                    to[k], chance[k] = place[y], probability[e]
                    if steps_lost:
                        detour[k] = steps_lost
                    moves += probability[e]
                    k += 1
            if k > first:
                # An outcome that stays put for free only repeats the choice: divide it out.
                stays = k - first < outcomes[c + 1] - outcomes[c]
                for kept in range(first, k if stays else first):
                    chance[kept] /= moves
                choice[m], repeats[m], new_outcomes[m + 1] = c, 1 / moves if stays else 1.0, k
                m += 1
        new_choices[p + 1] = m
    return n, m, k


@kernel
def _per_choice(costs: Floats, choice: ShortInts, repeats: Floats) -> Floats:
    found = np.empty(len(choice))
    for c in range(len(choice)):
        found[c] = costs[unsigned(choice[c])] * repeats[c]
    return found


@kernel
def find_choices(table: PackedModel, wanted: Ints) -> Ints:
    """Per visited place: the table's index of the model's choice ``wanted[state]``, or -1."""
    state, choices, choice = table.state, table.choices, table.choice
    pick = np.full(len(choices) - 1, -1, np.int64)
    for p in range(len(pick)):
        for c in range(choices[p], choices[p + 1]):
            if choice[c] == wanted[state[p]]:
                pick[p] = c
    return pick
