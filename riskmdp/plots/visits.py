"""How often the runs of a solution's policy enter each state.

A solution keeps no model. But its law keeps each plan's policy graph, for the entropic risk, and
the visits follow from that. So they cost a solve neither time nor memory.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array

from ..analysis.totals import TotalEvaluator
from ..core.arrays import Floats, Ints
from ..core.law import TailAccuracy
from ..dp.evaluation import forward
from ..dp.evaluation.policy_graph import PolicyGraph, stationary_occupancy
from ..dp.grid import whole_steps
from ..measures.distribution import law_of
from ..methods.solution import Solution
from ..policies.policy import table_of

_NO_TAIL = TailAccuracy(target_tail_mass=1.0)  # the occupancy is exact without the law's tail


def visits(result: Any) -> pd.DataFrame | None:
    """The expected ``visits`` by plan, stage, progress and state; None if they are not known."""
    if not isinstance(result, Solution):
        return None
    # The law of an endless model may be deferred, and is then far too much work to ask for.
    if not (plans := vars(law_of(result.distribution)).get("entropic_parts")):
        return None
    table, frames = table_of(result.policy), []
    labels = np.fromiter(table.states, object, len(table.states))
    for plan, (share, entropic) in enumerate(plans):
        graph = entropic.__self__.graph
        columns = {
            "plan": plan,
            "stage": _stages(graph, table.stages - 1),
            "state": labels[table.layout.user_state(graph.state)],
            "visits": share * _node_visits(entropic.__self__),
        }
        if table.automaton:
            words = np.array(table.automaton.words, object)
            columns["progress"] = words[table.layout.value(0, graph.state)]
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames)


def _node_visits(total: TotalEvaluator) -> Floats:
    graph, running = total.graph, total.running
    if running is None or not graph.changes().any():
        occupancy = stationary_occupancy(graph, graph.start)
    else:
        steps = whole_steps(running.amounts, running.step, running.rounding)
        occupancy = forward.distribution(graph, steps, running.step, _NO_TAIL, total.limits)[1]
    return np.bincount(graph.node, occupancy, len(graph.state)).astype(float)


def _stages(graph: PolicyGraph, last: int) -> Ints:
    """The stage of each node, which up to the last is its distance from the start."""
    size, pairs = len(graph.state), (graph.source.astype(np.int32), graph.target.astype(np.int32))
    links = csr_array((np.ones(len(graph.target)), pairs), shape=(size, size))
    starts = np.flatnonzero(graph.start)
    hops = csgraph.dijkstra(links, indices=starts, unweighted=True, min_only=True)
    return np.asarray(np.minimum(hops, last), np.int64)
