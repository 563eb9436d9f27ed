"""The distribution of a walk's total, by pushing probability forward in order of cost so far."""

import numpy as np

from ..core.arrays import Floats, Ints, gather, owners
from ..core.law import Depth, Law, Tail
from ..core.steps import count, worth
from ..support.limits import Limits, admit
from . import graph
from .runner import run
from .spreading import LAYER_WORK, Stopping, spread
from .walk import Walk, settled_uses

MOST_BUCKETS = 2**14  # a longer jump waits in a heap


def distribution(
    walk: Walk, steps: Ints, step: float, depth: Depth, limits: Limits
) -> tuple[Law, Floats]:
    """The law of the total of ``steps``, given per outcome, by which the rules go; and the expected
    uses of each rule."""
    rules, origin = len(walk.since), 0
    if steps.min(initial=0) < 0:
        walk, steps, origin = _never_falling(walk, steps)
    else:
        walk = walk._replace(since=np.where(walk.changes(), walk.since, np.minimum(walk.since, 0)))
    walk, steps, cycles, rule = _in_order(walk, steps)
    buckets = min(1 << int(steps.max(initial=0)).bit_length(), MOST_BUCKETS)
    deadline = float(count(max(depth.total, origin * step), step, "down")) - origin
    stopping = Stopping(
        least=max(deadline + 1, float(walk.since.max(initial=0))),
        mass=float(depth.mass),
        ideal=float(depth.ideal),
        work=float(depth.work),
        rare=float(depth.rare),
        most_work=float(min(4 * limits.cells, limits.memory * LAYER_WORK / 64)),
    )
    found = run(
        spread,
        walk=walk,
        steps=steps,
        cycles=cycles,
        buckets=buckets,
        stopping=stopping,
        label="evaluation",
    )
    if found.work > stopping.most_work:
        remedy = "Lower tau or the deadline, or state the costs in coarser units"
        admit(limits, "cells", found.work / 4, remedy)
        admit(limits, "memory", found.work * 64 / LAYER_WORK, remedy)
    tail, uses = Tail(), np.empty(len(rule))
    uses[rule] = found.uses
    if mass := float(found.left.sum()):
        later = settled_uses(walk, found.left)
        to_come = (np.repeat(later, np.diff(walk.outcomes)) * walk.probability) @ steps
        uses[rule] += later
        begin = float(worth(found.tail_start + origin, step))
        mean = (float(found.left_spent + to_come) / mass + origin) * step
        tail = Tail(mass, max(mean, begin), begin)
    return Law(worth(found.totals + origin, step), found.masses, tail), uses[:rules]


def _never_falling(walk: Walk, steps: Ints) -> tuple[Walk, Ints, int]:
    """Count the least that the total can still be, less the least of all, which is returned.

    One more node and rule lead to the starts, by what each is dearer than the cheapest.
    """
    to_goal, starts = walk.cheapest_to_goal(steps), np.flatnonzero(walk.start)
    origin = int(to_goal[starts].min())
    steps = steps + to_goal[walk.target] - to_goal[owners(walk.spans)]
    since = walk.opened().since + to_goal[owners(walk.bounds)] - origin
    rooted = Walk(
        state=np.append(walk.state, 0),
        start=np.append(0 * walk.start, 1.0),
        bounds=np.append(walk.bounds, len(since) + 1),
        since=np.append(since, 0),
        weight=np.append(walk.weight, 1.0),
        outcomes=np.append(walk.outcomes, len(steps) + len(starts)),
        target=np.append(walk.target, starts),
        probability=np.append(walk.probability, walk.start[starts]),
        outcome=np.append(walk.outcome, 0 * starts),
    )
    return rooted, np.append(steps, to_goal[starts] - origin), origin


def _in_order(walk: Walk, steps: Ints) -> tuple[Walk, Ints, Ints, Ints]:
    """Number the nodes so that free moves lead onward or stay within a component.

    Also gives [node, 2], the bounds of each node's component: equal if no free move returns to it,
    and with no rows if none ever does. Last comes the old index of each rule.
    """
    free, n = steps == 0, len(walk.state)
    cycles = np.zeros((0, 2), np.int64)
    if not free.any():
        return walk, steps, cycles, np.arange(len(walk.since))
    nodes = np.arange(n)
    component = graph.components(walk.spans, walk.target, free, nodes[::-1].copy())
    component = component.max() - component
    order, bounds = graph.group(nodes, component)
    source = component[owners(walk.spans)]
    loops = np.zeros(n, bool)
    loops[source[free & (source == component[walk.target])]] = True
    mine = component[order]
    if loops.any():
        cycles = np.column_stack([bounds[mine], bounds[mine + loops[mine]]])
    bounds, rule = gather(walk.bounds, order)
    moved = walk.select(order, bounds, rule)
    place = np.empty(n, np.int64)
    place[order] = nodes
    return (
        moved._replace(target=place[moved.target]),
        steps[gather(walk.spans, order)[1]],
        cycles,
        rule,
    )
