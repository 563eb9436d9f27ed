"""The distribution of a walk's total, by pushing probability forward in order of cost so far."""

import numpy as np

from ...core.arrays import Floats, Ints, gather, owners
from ...core.law import Law, Tail, TailAccuracy
from ...core.steps import from_steps, to_steps
from ...support.limits import Limits, check_limit
from ..graphs import traversal
from ..jit.runner import run_kernel
from .calendar import room_for
from .policy_graph import PolicyGraph, stationary_occupancy
from .spreading import LAYER_WORK, Moves, Stopping, spread

MAX_BUCKETS = 2**14  # a longer jump waits in a heap
LONG_MOVE = 64  # steps; with no such move, totals are too few for wide blocks to pay
WIDTHS = 32, 8, 1
MAX_CELLS = 2**24  # a width times the nodes and outcomes, each of which needs room for a block


def distribution(
    graph: PolicyGraph, steps: Ints, step: float, accuracy: TailAccuracy, limits: Limits
) -> tuple[Law, Floats]:
    """The law of the total of ``steps``, given per outcome, by which the rules go; and the expected
    uses of each rule."""
    rules, origin = len(graph.since), 0
    if steps.min(initial=0) < 0:
        graph, steps, origin = _never_falling(graph, steps)
    else:
        graph = graph._replace(
            since=np.where(graph.changes(), graph.since, np.minimum(graph.since, 0))
        )
    graph, moves, rule = _in_order(graph, steps)
    deadline = float(to_steps(max(accuracy.up_to, origin * step), step, "down")) - origin
    stopping = Stopping(
        least=max(deadline + 1, float(graph.since.max(initial=0))),
        mass=float(accuracy.max_tail_mass),
        ideal=float(accuracy.target_tail_mass),
        work=float(accuracy.max_work),
        rare=float(accuracy.min_probability),
        most_work=float(min(4 * limits.cells, limits.memory * LAYER_WORK / 64)),
    )
    room = room_for(moves.steps, moves.buckets, moves.width)
    found = run_kernel(
        spread, graph=graph, moves=moves, room=room, stopping=stopping, label="evaluation"
    )
    if found.work > stopping.most_work:
        remedy = "Lower tau or the deadline, or state the costs in coarser units"
        check_limit(limits, "cells", found.work / 4, remedy)
        check_limit(limits, "memory", found.work * 64 / LAYER_WORK, remedy)
    tail, occupancy = Tail(), np.empty(len(rule))
    occupancy[rule] = found.occupancy
    if mass := float(found.left.sum()):
        later = stationary_occupancy(graph, found.left)
        to_come = (np.repeat(later, np.diff(graph.outcomes)) * graph.probability) @ moves.steps
        occupancy[rule] += later
        begin = float(from_steps(found.tail_start + origin, step))
        mean = (float(found.left_spent + to_come) / mass + origin) * step
        tail = Tail(mass, max(mean, begin), begin)
    return Law(from_steps(found.totals + origin, step), found.masses, tail), occupancy[:rules]


def _never_falling(graph: PolicyGraph, steps: Ints) -> tuple[PolicyGraph, Ints, int]:
    """Count the least that the total can still be, less the least of all, which is returned.

    One more node and rule lead to the starts, by what each is dearer than the cheapest.
    """
    to_goal, starts = graph.cheapest_to_goal(steps), np.flatnonzero(graph.start)
    origin = int(to_goal[starts].min())
    steps = steps + to_goal[graph.target] - to_goal[owners(graph.spans)]
    since = graph.opened().since + to_goal[owners(graph.bounds)] - origin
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


def _in_order(graph: PolicyGraph, steps: Ints) -> tuple[PolicyGraph, Moves, Ints]:
    """Number the nodes so that short moves lead onward. Also gives the old index of each rule.

    Blocks are as wide as they can be with no cycle of moves within one, but for free cycles.
    """
    n, longest = len(graph.state), int(steps.max(initial=0))
    buckets, cycles = 1 << longest.bit_length(), np.zeros((0, 2), np.int64)
    if longest < LONG_MOVE and steps.all():
        return graph, Moves(steps, cycles, 1, buckets), np.arange(len(graph.since))
    nodes, source = np.arange(n), owners(graph.spans)
    widest = max(MAX_CELLS // (n + len(steps)), 1) if longest >= LONG_MOVE else 1
    for width in (width for width in WIDTHS if width <= widest):
        component = traversal.components(
            graph.spans, graph.target, steps < width, nodes[::-1].copy()
        )
        returns = (steps < width) & (component[source] == component[graph.target])
        if not steps[returns].any():
            break
    component = component.max() - component
    order, bounds = traversal.group(nodes, component)
    if returns.any():  # a node that no free move returns to gets equal bounds
        loops, own = np.zeros(n, bool), component[order]
        loops[component[source[returns]]] = True
        cycles = np.column_stack([bounds[own], bounds[own + loops[own]]])
    bounds, rule = gather(graph.bounds, order)
    moved, place = graph.select(order, bounds, rule), np.empty(n, np.int64)
    place[order] = nodes
    moves = Moves(
        steps=steps[gather(graph.spans, order)[1]],
        cycles=cycles,
        width=width,
        buckets=min(max(buckets // width, 1), MAX_BUCKETS),
    )
    return moved._replace(target=place[moved.target]), moves, rule
