"""V, the least expected total of a running cost, component by component.

It is one layer of the table, in which no outcome looks back.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, ProperArrays
from . import graph
from .bellman import fill
from .runner import run
from .table import lay_out


class Stationary(NamedTuple):
    """Per state: the least expected total, the least mean that goes with it, and the choice."""

    value: Floats
    mean: Floats
    choice: Ints


def least_mean(model: ProperArrays, running: Floats, tie: Floats | None = None) -> Stationary:
    """Minimise the total of ``running``, a cost per choice, over the policies that surely arrive.

    Ties go to the least total of ``tie``, by default the cost.
    """
    n, edges = model.size, len(model.target)
    knot = graph.components(model.spans, model.target, np.ones(edges, bool), model.order)
    order, _ = graph.group(model.order, knot)
    table, home, pick = lay_out(
        model,
        np.zeros(edges, np.int64),
        np.zeros(n, np.int64),
        np.column_stack([running, model.mean(model.cost) if tie is None else tie]),
        order,
        knot,
        np.ones(n, np.int64),
        model.escape,
    )
    cells = np.zeros((home[-1], 2))
    nobody = np.zeros((0, 3), np.int64), np.zeros(0), np.zeros((1, 2))
    log = np.empty((len(order), 2), np.int32)
    groups = np.array([[0, 1], [len(order), 1]])
    run(fill, table, cells, pick, groups, 0.0, np.zeros(1), 1, 1, 1, *nobody, log, label="means")
    choice = np.full(n, -1)
    choice[order[pick >= 0]] = table.choice[pick[pick >= 0]]
    return Stationary(cells[home[:-1] + 1, 0], cells[home[:-1] + 1, 1], choice)
