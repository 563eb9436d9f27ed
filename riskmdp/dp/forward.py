"""The distribution of a walk's total, by pushing probability forward in order of cost so far."""

import numpy as np

from ..core.arrays import Floats, Ints, gather, owners
from ..core.law import Depth, Law, Tail
from ..core.steps import count, worth
from ..support.limits import Limits, admit
from . import graph
from .calendar import room_for
from .runner import run
from .spreading import LAYER_WORK, Moves, Stopping, spread
from .walk import Walk, settled_uses

MOST_BUCKETS = 2**14  # a longer jump waits in a heap
LONG_MOVE = 64  # steps; with no such move, totals are too few for wide blocks to pay
WIDTHS = 32, 8, 1
MOST_CELLS = 2**24  # a width times the nodes and outcomes, each of which needs room for a block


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
    walk, moves, rule = _in_order(walk, steps)
    deadline = float(count(max(depth.total, origin * step), step, "down")) - origin
    stopping = Stopping(
        least=max(deadline + 1, float(walk.since.max(initial=0))),
        mass=float(depth.mass),
        ideal=float(depth.ideal),
        work=float(depth.work),
        rare=float(depth.rare),
        most_work=float(min(4 * limits.cells, limits.memory * LAYER_WORK / 64)),
    )
    room = room_for(moves.steps, moves.buckets, moves.width)
    found = run(spread, walk=walk, moves=moves, room=room, stopping=stopping, label="evaluation")
    if found.work > stopping.most_work:
        remedy = "Lower tau or the deadline, or state the costs in coarser units"
        admit(limits, "cells", found.work / 4, remedy)
        admit(limits, "memory", found.work * 64 / LAYER_WORK, remedy)
    tail, uses = Tail(), np.empty(len(rule))
    uses[rule] = found.uses
    if mass := float(found.left.sum()):
        later = settled_uses(walk, found.left)
        to_come = (np.repeat(later, np.diff(walk.outcomes)) * walk.probability) @ moves.steps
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


def _in_order(walk: Walk, steps: Ints) -> tuple[Walk, Moves, Ints]:
    """Number the nodes so that short moves lead onward. Also gives the old index of each rule.

    Blocks are as wide as they can be with no cycle of moves within one, but for free cycles.
    """
    n, longest = len(walk.state), int(steps.max(initial=0))
    buckets, cycles = 1 << longest.bit_length(), np.zeros((0, 2), np.int64)
    if longest < LONG_MOVE and steps.all():
        return walk, Moves(steps, cycles, 1, buckets), np.arange(len(walk.since))
    nodes, source = np.arange(n), owners(walk.spans)
    widest = max(MOST_CELLS // (n + len(steps)), 1) if longest >= LONG_MOVE else 1
    for width in (width for width in WIDTHS if width <= widest):
        component = graph.components(walk.spans, walk.target, steps < width, nodes[::-1].copy())
        returns = (steps < width) & (component[source] == component[walk.target])
        if not steps[returns].any():
            break
    component = component.max() - component
    order, bounds = graph.group(nodes, component)
    if returns.any():  # a node that no free move returns to gets equal bounds
        loops, own = np.zeros(n, bool), component[order]
        loops[component[source[returns]]] = True
        cycles = np.column_stack([bounds[own], bounds[own + loops[own]]])
    bounds, rule = gather(walk.bounds, order)
    moved, place = walk.select(order, bounds, rule), np.empty(n, np.int64)
    place[order] = nodes
    moves = Moves(
        steps=steps[gather(walk.spans, order)[1]],
        cycles=cycles,
        width=width,
        buckets=min(max(buckets // width, 1), MOST_BUCKETS),
    )
    return moved._replace(target=place[moved.target]), moves, rule
