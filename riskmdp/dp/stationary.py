"""V, the least expected total of a running cost, component by component.

It is one layer of a sweep, in which no outcome looks back.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, ProperArrays, gather, owners
from . import chain, graph
from .backups import Costs
from .bellman import Choices, Starts, fill
from .rings import empty_rings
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
    try:
        return _least_mean(model, running, model.mean(model.cost) if tie is None else tie)
    except Unbounded as gaining:
        every, starts = np.ones(len(model.target), bool), np.flatnonzero(model.start)
        met = graph.components(model.spans, model.target, every, starts)[owners(model.choices)] >= 0
        if met[gaining.choices[0]]:
            raise
    return least_mean(model, np.where(met, running, np.maximum(running, 0)), tie)


def _least_mean(model: ProperArrays, running: Floats, tie: Floats) -> Stationary:
    every, nothing = np.ones(len(model.target), bool), np.zeros(0, np.int64)
    component = graph.components(model.spans, model.target, every, model.order)
    order, bounds = graph.group(model.order, component)
    table = pack(model, order, component, steps=nothing, to_goal=nothing)
    if len(table.choice) < len(running):  # the others only stay put
        gains = running < 0
        gains[table.choice] = False
        if gains.any():
            choice = np.flatnonzero(gains)[:1]
            raise Unbounded(choice, np.ones(1), float(running[choice[0]]))
    runs = np.zeros((len(bounds) - 1, 3), np.int32)
    runs[:, 0], runs[:, 2] = bounds[:-1], 1
    rings = empty_rings(np.ones(len(table.state), np.int64), last=1, offset=0)
    pick, log = find_choices(table, model.escape), np.empty((len(order), 3), np.int32)
    costs = Costs(
        running=table.per_choice(running),
        tie=table.per_choice(tie),
        slope=0.0,
        terminal=np.zeros(1),
        falling=False,
    )
    _, trapped = run(
        fill,
        table=table,
        runs=runs,
        block=1,
        costs=costs,
        rings=rings,
        made=Choices(pick, log, logged=(logged := np.zeros(1, np.int64))),
        first=1,
        starts=Starts(nothing, nothing, np.zeros(0)),
        curve=np.zeros((1, 2)),
        label="means",
    )
    if trapped >= 0:
        raise unbounded(model, running, table, pick, trapped)
    found = Stationary(np.zeros(model.size), np.zeros(model.size), model.escape.copy())
    found.value[table.state], found.mean[table.state] = rings.value[1::2], rings.mean[1::2]
    found.choice[log[: logged[0], 0]] = log[: logged[0], 2]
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
