"""V, the least expected total of a running cost: the stochastic shortest path problem.

It is solved as one layer of a sweep in which every lag is 0, so one strongly connected component
after another.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, ProperArrays, owners
from ..graphs.traversal import Components, reachable
from .negative_class import NegativeClass
from .packing import pack
from .rings import new_rings
from .schedule import UpdateOrder
from .value_table import SweepObjective, ValueTable


class StationaryOptimum(NamedTuple):
    """An optimal stationary policy with its values. Each array is per state."""

    value: Floats  # the least expected total
    mean: Floats  # the least expected tie-break cost among the optimal policies
    choice: Ints


def min_expected_cost(
    model: ProperArrays,
    running: Floats,
    tie_break: Floats | None = None,
    sccs: Components | None = None,
) -> StationaryOptimum:
    """Minimise the expected total of ``running``, a cost per choice, over the proper policies.

    Ties go to the least total of ``tie_break``, by default the model's cost. Pass the model's
    strongly connected components as ``sccs`` if they are known.

    ``running`` may be negative. Raises ``NegativeClass`` if a run can reach a closed class with a
    negative mean. If such a class is unreachable, all unreachable negative costs count as 0.
    """
    tie_break = model.mean(model.cost) if tie_break is None else tie_break
    sccs = sccs or Components.of(model)
    try:
        return _one_layer(model, sccs, running, tie_break)
    except NegativeClass as negative:
        reached = reachable(model)[owners(model.choices)]
        if reached[negative.choices[0]]:
            raise
    return _one_layer(model, sccs, np.where(reached, running, np.maximum(running, 0)), tie_break)


def _one_layer(
    model: ProperArrays, sccs: Components, running: Floats, tie_break: Floats
) -> StationaryOptimum:
    (states, bounds, number), empty = sccs, np.zeros(0, np.int64)
    packed = pack(model, states, number, steps=empty, to_goal=empty)
    if len(packed.choice) < len(running):  # packing has dropped the choices that are self-loops
        negative_loop = running < 0
        negative_loop[packed.choice] = False
        if negative_loop.any():
            choice = np.flatnonzero(negative_loop)[:1]
            raise NegativeClass(choice, np.ones(1), float(running[choice[0]]))
    segments = np.zeros((len(bounds) - 1, 3), np.int32)
    segments[:, 0], segments[:, 2] = bounds[:-1], 1
    ones = np.ones(len(packed.state), np.int64)
    rings = new_rings(length=ones, last=ones, offset=np.zeros(len(ones), np.int64))
    order = UpdateOrder(packed, block=1, segments=segments, cuts=None)
    objective = SweepObjective(running, slope=0.0, terminal=np.zeros(1))
    table = ValueTable(model, order, rings, objective, tie_break, model.proper_choice)
    (log,) = table.fill(first=1, curve=np.zeros((1, 2)))
    value, mean, choice = np.zeros(model.size), np.zeros(model.size), model.proper_choice.copy()
    cells = slice(rings.ring["base"][0] + 1, rings.ring["base"][-1] + 2, 2)  # one after each base
    value[packed.state], mean[packed.state] = rings.value[cells], rings.mean[cells]
    choice[log[:, 0]] = log[:, 2]
    return StationaryOptimum(value, mean, choice)
