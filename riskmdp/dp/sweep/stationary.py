"""V, the least expected total of a running cost, component by component.

It is one layer of a sweep, in which no outcome looks back.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, ProperArrays, gather, owners
from ..chains import chain
from ..graphs import traversal
from ..jit.runner import run_kernel
from .filling import NO_STARTS, Filler, Trapped
from .records import Costs
from .rings import new_rings
from .table import PackedModel, find_choices, pack


class StationaryOptimum(NamedTuple):
    """Per state: the least expected total, the least mean that goes with it, and the choice."""

    value: Floats
    mean: Floats
    choice: Ints


class NegativeClass(Exception):
    """There is no least total: a run can reach a closed class that gains on average.

    The class takes the model's ``choices``, one in each of its states, with the long-run
    ``frequencies``, which sum to 1. Each step in it costs ``mean`` on average, which is below 0.
    """

    def __init__(self, choices: Ints, frequencies: Floats, mean: float) -> None:
        super().__init__(choices, frequencies, mean)
        self.choices, self.frequencies, self.mean = choices, frequencies, mean


def min_expected_cost(
    model: ProperArrays, running: Floats, tie_break: Floats | None = None
) -> StationaryOptimum:
    """Minimise the total of ``running``, a cost per choice, over the policies that surely arrive.

    Ties go to the least total of ``tie_break``, by default the cost. ``running`` may be below 0;
    raises ``NegativeClass`` if a closed class then gains. If no run can reach that class, the gains
    in all such states count as 0 instead.
    """
    tie_break = model.mean(model.cost) if tie_break is None else tie_break
    return min_expected_cost_in_order(model, traversal.Components.of(model), running, tie_break)


def min_expected_cost_in_order(
    model: ProperArrays, components: traversal.Components, running: Floats, tie_break: Floats
) -> StationaryOptimum:
    """The same, for a model whose components are known."""
    try:
        return _one_layer(model, components, running, tie_break)
    except NegativeClass as gaining:
        every, starts = np.ones(len(model.target), bool), np.flatnonzero(model.start)
        met = (
            traversal.components(model.spans, model.target, every, starts)[owners(model.choices)]
            >= 0
        )
        if met[gaining.choices[0]]:
            raise
    return _one_layer(model, components, np.where(met, running, np.maximum(running, 0)), tie_break)


def _one_layer(
    model: ProperArrays, components: traversal.Components, running: Floats, tie_break: Floats
) -> StationaryOptimum:
    (order, bounds, number), nothing = components, np.zeros(0, np.int64)
    table = pack(model, order, number, steps=nothing, to_goal=nothing)
    if len(table.choice) < len(running):  # the others only stay put
        gains = running < 0
        gains[table.choice] = False
        if gains.any():
            choice = np.flatnonzero(gains)[:1]
            raise NegativeClass(choice, np.ones(1), float(running[choice[0]]))
    runs = np.zeros((len(bounds) - 1, 3), np.int32)
    runs[:, 0], runs[:, 2] = bounds[:-1], 1
    ones = np.ones(len(table.state), np.int64)
    rings = new_rings(length=ones, last=ones, offset=np.zeros(len(ones), np.int64))
    filler = Filler(
        table=table,
        runs=runs,
        block=1,
        cuts=None,
        costs=Costs(
            running=table.per_choice(running),
            tie_break=table.per_choice(tie_break),
            slope=0.0,
            terminal=np.zeros(1),
            falling=False,
        ),
        rings=rings,
        pick=find_choices(table, model.proper_choice),
        starts=NO_STARTS,
    )
    try:
        (changes,) = filler.fill(first=1, curve=np.zeros((1, 2)))
    except Trapped as trapped:
        raise unbounded(model, running, table, filler.pick, trapped.place) from None
    found = StationaryOptimum(
        np.zeros(model.size), np.zeros(model.size), model.proper_choice.copy()
    )
    cell = slice(rings.ring["home"][0] + 1, rings.ring["home"][-1] + 2, 2)
    found.value[table.state], found.mean[table.state] = rings.value[cell], rings.mean[cell]
    found.choice[changes[:, 0]] = changes[:, 2]
    return found


def unbounded(
    model: ProperArrays, running: Floats, table: PackedModel, pick: Ints, trapped: int
) -> NegativeClass:
    """The closed class that a table's choices lead into from the place ``trapped``."""
    picked: Flags = np.zeros(len(running), bool)
    picked[table.choice[pick[pick >= 0]]] = True
    followed, root = picked[owners(model.outcomes)], table.state[trapped : trapped + 1]
    closed = traversal.components(model.spans, model.target, followed, root) == 0
    choices = np.flatnonzero(picked & closed[owners(model.choices)])
    # The frequencies are those of the visits between two returns to the first state.
    spans, outcome = gather(model.outcomes, choices)
    target, chance = (np.cumsum(closed) - 1)[model.target[outcome]], model.probability[outcome]
    visits = np.zeros((len(choices), 1))
    visits[0] = 1
    run_kernel(
        chain.visit,
        spans=spans,
        target=target,
        weight=chance * (target > 0),
        leak=np.add.reduceat(chance * (target == 0), spans[:-1]),
        x=visits,
        label="means",
    )
    frequencies = visits[:, 0] / visits.sum()
    return NegativeClass(choices, frequencies, float(frequencies @ running[choices]))
