"""The forward pass: the distribution of a policy's total, in order of rising cost so far."""

import numpy as np

from ...core.arrays import Floats, Ints, gather
from ...core.law import Law, Tail, TailAccuracy
from ...core.steps import from_steps, to_steps
from ...core.tolerances import NEGLIGIBLE_SHARE
from ...support.limits import Limits, check_limit
from ..graphs.traversal import components, group
from ..jit.runner import run_kernel
from .calendar import allocate_entries
from .policy_graph import PolicyGraph, stationary_occupancy
from .propagation import LAYER_WORK, StepLayout, StoppingRule, propagate

MAX_BUCKETS = 2**14  # an outcome that leads past them waits in a heap
LONG_STEP = 64  # steps; with no such outcome, the totals are too few for wide blocks to pay
WIDTHS = 32, 8, 1  # of a block, in the order in which they are tried
MAX_CELLS = 2**24  # a width times the nodes and outcomes, each of which may need a block
WORK_PER_CELL = 4  # the units of work that count as one of ``Limits.cells``
BYTES_PER_WORK = 64 / LAYER_WORK  # each total takes about 64 bytes


def distribution(
    graph: PolicyGraph, steps: Ints, step: float, accuracy: TailAccuracy, limits: Limits
) -> tuple[Law, Floats]:
    """The law of the total of ``steps``, and the occupancy of each rule: its expected uses.

    ``steps`` is given per outcome, and is the cost by which the rules are chosen.
    """
    rules, origin = len(graph.since), 0
    if steps.min(initial=0) < 0:
        graph, steps, origin = _with_reduced_costs(graph, steps)
    else:
        since = np.where(graph.changes(), graph.since, np.minimum(graph.since, 0))
        graph = graph._replace(since=since)
    graph, layout, rule = _topological(graph, steps)
    deadline = float(to_steps(max(accuracy.up_to, origin * step), step, "down")) - origin
    stopping = StoppingRule(
        accuracy=TailAccuracy(*map(float, accuracy)),  # so that the kernel compiles once
        min_cost=max(deadline + 1, float(graph.since.max(initial=0))),
        negligible=min(accuracy.target_tail_mass, accuracy.min_probability) * NEGLIGIBLE_SHARE,
        work_limit=float(min(WORK_PER_CELL * limits.cells, limits.memory / BYTES_PER_WORK)),
    )
    entries = allocate_entries(layout.steps, layout.buckets, layout.width)
    found = run_kernel(propagate, graph, layout, entries, stopping, label="evaluation")
    if found.work > stopping.work_limit:
        remedy = "Lower tau or the deadline, or state the costs in coarser units"
        check_limit(limits, "cells", found.work / WORK_PER_CELL, remedy)
        check_limit(limits, "memory", found.work * BYTES_PER_WORK, remedy)
    tail, occupancy = Tail(), np.empty(len(rule))
    occupancy[rule] = found.occupancy
    if mass := float(found.tail_mass.sum()):
        later = stationary_occupancy(graph, found.tail_mass)
        to_come = graph.flow(later) @ layout.steps
        occupancy[rule] += later
        begin = float(from_steps(found.tail_start + origin, step))
        mean = (float(found.tail_cost + to_come) / mass + origin) * step
        tail = Tail(mass, max(mean, begin), begin)
    return Law(from_steps(found.totals + origin, step), found.masses, tail), occupancy[:rules]


def _with_reduced_costs(graph: PolicyGraph, steps: Ints) -> tuple[PolicyGraph, Ints, int]:
    """Replace steps that may be negative by their reduced costs, which are not.

    The totals then count from the cheapest one, which is returned. A new root node leads to each
    start, at the cost by which that start's cheapest path exceeds the cheapest of all.
    """
    to_goal, starts = graph.cheapest_to_goal(steps), np.flatnonzero(graph.start)
    origin = int(to_goal[starts].min())
    steps = steps + to_goal[graph.target] - to_goal[graph.source]
    since = graph.unbounded_below().since + to_goal[graph.node] - origin
    rooted = PolicyGraph(
        state=np.append(graph.state, 0),
        start=np.append(0 * graph.start, 1.0),
        bounds=np.append(graph.bounds, len(since) + 1),
        since=np.append(since, 0),
        weight=np.append(graph.weight, 1.0),
        outcomes=np.append(graph.outcomes, len(steps) + len(starts)),
        target=np.append(graph.target, starts),
        probability=np.append(graph.probability, graph.start[starts]),
        outcome=np.append(graph.outcome, 0 * starts),
    )
    return rooted, np.append(steps, to_goal[starts] - origin), origin


def _topological(graph: PolicyGraph, steps: Ints) -> tuple[PolicyGraph, StepLayout, Ints]:
    """Number the nodes so that outcomes within a block lead to later nodes.

    The blocks are as wide as they can be with no cycle inside one, zero-cost cycles aside. Also
    returns the old index of each rule.
    """
    n, longest = len(graph.state), int(steps.max(initial=0))
    buckets, cycles = 1 << longest.bit_length(), np.zeros((0, 2), np.int64)
    if longest < LONG_STEP and steps.all():
        return graph, StepLayout(steps, cycles, 1, buckets), np.arange(len(graph.since))
    nodes, source = np.arange(n), graph.source
    widest = max(MAX_CELLS // (n + len(steps)), 1) if longest >= LONG_STEP else 1
    for width in (width for width in WIDTHS if width <= widest):
        component = components(graph.spans, graph.target, steps < width, nodes[::-1].copy())
        returns = (steps < width) & (component[source] == component[graph.target])
        if not steps[returns].any():
            break
    component = component.max() - component
    order, bounds = group(nodes, component)
    if returns.any():  # a node on no zero-cost cycle gets equal bounds
        loops, own = np.zeros(n, bool), component[order]
        loops[component[source[returns]]] = True
        cycles = np.column_stack([bounds[own], bounds[own + loops[own]]])
    bounds, rule = gather(graph.bounds, order)
    moved, position = graph.select(order, bounds, rule), np.empty(n, np.int64)
    position[order] = nodes
    buckets = min(max(buckets // width, 1), MAX_BUCKETS)
    layout = StepLayout(steps[gather(graph.spans, order)[1]], cycles, width, buckets)
    return moved._replace(target=position[moved.target]), layout, rule
