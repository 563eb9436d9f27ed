"""V, the least expected total of a running cost, component by component.

It is one layer of a sweep, in which no outcome looks back.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, ProperArrays, gather, owners
from . import chain, graph
from .filling import NO_STARTS, Filler, Trapped
from .records import Costs
from .rings import new_rings
from .runner import run
from .table import Table, find_choices, pack


class Stationary(NamedTuple):
    """Per state: the least expected total, the least mean that goes with it, and the choice."""

    value: Floats
    mean: Floats
    choice: Ints


class Unbounded(Exception):
    """There is no least total: a run can reach a closed class that gains on average.

    The class takes the model's ``choices``, one in each of its states, with the long-run
    ``frequencies``, which sum to 1. Each step in it costs ``mean`` on average, which is below 0.
    """

    def __init__(self, choices: Ints, frequencies: Floats, mean: float) -> None:
        super().__init__(choices, frequencies, mean)
        self.choices, self.frequencies, self.mean = choices, frequencies, mean


def least_mean(model: ProperArrays, running: Floats, tie: Floats | None = None) -> Stationary:
    """Minimise the total of ``running``, a cost per choice, over the policies that surely arrive.

    Ties go to the least total of ``tie``, by default the cost. ``running`` may be below 0; raises
    ``Unbounded`` if a closed class then gains. If no run can reach that class, the gains in all
    such states count as 0 instead.
    """
    tie = model.mean(model.cost) if tie is None else tie
    return least_mean_in_order(model, graph.Components.of(model), running, tie)


def least_mean_in_order(
    model: ProperArrays, components: graph.Components, running: Floats, tie: Floats
) -> Stationary:
    """The same, for a model whose components are known."""
    try:
        return _one_layer(model, components, running, tie)
    except Unbounded as gaining:
        every, starts = np.ones(len(model.target), bool), np.flatnonzero(model.start)
        met = graph.components(model.spans, model.target, every, starts)[owners(model.choices)] >= 0
        if met[gaining.choices[0]]:
            raise
    return _one_layer(model, components, np.where(met, running, np.maximum(running, 0)), tie)


def _one_layer(
    model: ProperArrays, components: graph.Components, running: Floats, tie: Floats
) -> Stationary:
    (order, bounds, number), nothing = components, np.zeros(0, np.int64)
    table = pack(model, order, number, steps=nothing, to_goal=nothing)
    if len(table.choice) < len(running):  # the others only stay put
        gains = running < 0
        gains[table.choice] = False
        if gains.any():
            choice = np.flatnonzero(gains)[:1]
            raise Unbounded(choice, np.ones(1), float(running[choice[0]]))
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
            tie=table.per_choice(tie),
            slope=0.0,
            terminal=np.zeros(1),
            falling=False,
        ),
        rings=rings,
        pick=find_choices(table, model.escape),
        starts=NO_STARTS,
    )
    try:
        (changes,) = filler.fill(first=1, curve=np.zeros((1, 2)))
    except Trapped as trapped:
        raise unbounded(model, running, table, filler.pick, trapped.place) from None
    found = Stationary(np.zeros(model.size), np.zeros(model.size), model.escape.copy())
    cell = slice(rings.ring["home"][0] + 1, rings.ring["home"][-1] + 2, 2)
    found.value[table.state], found.mean[table.state] = rings.value[cell], rings.mean[cell]
    found.choice[changes[:, 0]] = changes[:, 2]
    return found


def unbounded(
    model: ProperArrays, running: Floats, table: Table, pick: Ints, trapped: int
) -> Unbounded:
    """The closed class that a table's choices lead into from the place ``trapped``."""
    picked: Flags = np.zeros(len(running), bool)
    picked[table.choice[pick[pick >= 0]]] = True
    followed, root = picked[owners(model.outcomes)], table.state[trapped : trapped + 1]
    closed = graph.components(model.spans, model.target, followed, root) == 0
    choices = np.flatnonzero(picked & closed[owners(model.choices)])
    # The frequencies are those of the visits between two returns to the first state.
    spans, outcome = gather(model.outcomes, choices)
    target, chance = (np.cumsum(closed) - 1)[model.target[outcome]], model.probability[outcome]
    visits = np.zeros((len(choices), 1))
    visits[0] = 1
    run(
        chain.visit,
        spans=spans,
        target=target,
        weight=chance * (target > 0),
        leak=np.add.reduceat(chance * (target == 0), spans[:-1]),
        x=visits,
        label="means",
    )
    frequencies = visits[:, 0] / visits.sum()
    return Unbounded(choices, frequencies, float(frequencies @ running[choices]))
