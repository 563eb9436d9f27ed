"""Graph kernels. Node x has the edges ``spans[x]:spans[x + 1]``, and edge e leads to ``target[e]``.

SciPy has relatives of these, but none that promises a topological order of the components or
searches a part of a graph without first copying the whole.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ...core.arrays import Arrays, Flags, Ints, ProperArrays, owners
from ..jit.compiling import kernel, unsigned

FAR = 2**61  # the distance to a node that cannot be reached; two of them still add up safely


class Components(NamedTuple):
    """The strongly connected components of a model's live states, in reverse topological order."""

    order: Ints  # the states, by component
    bounds: Ints  # per component, and one more: where its states begin
    number: Ints  # per state

    @classmethod
    def of(cls, model: ProperArrays) -> "Components":
        """Find them. Within a component, the states keep the model's own order."""
        number = model_components(model, model.order)
        return cls(*group(model.order, number), number)


class ReverseGraph(NamedTuple):
    """The reversed graph of an MDP: its outcomes, listed by the state that they enter."""

    spans: Ints
    source: Ints  # per outcome: the state that it leaves
    choice: Ints  # per outcome
    likely: Flags  # per outcome: whether no other of its choice is more probable
    goals: Ints

    @classmethod
    def of(cls, model: Arrays) -> "ReverseGraph":
        """Reverse a model."""
        spans, source, outcome = reverse(model.spans, model.target)
        choice = owners(model.outcomes)[outcome]
        likeliest = np.maximum.reduceat(model.probability, model.outcomes[:-1])
        likely = model.probability[outcome] == likeliest[choice]
        return cls(spans, source, choice, likely, np.flatnonzero(model.goal))


def model_components(model: Arrays, roots: Ints, allowed: Flags | None = None) -> Ints:
    """The ``components`` of what the roots reach by the allowed choices, by default by any."""
    keep = np.ones(len(model.target), bool) if allowed is None else allowed[owners(model.outcomes)]
    return components(model.spans, model.target, keep, roots)


def reachable(model: Arrays, allowed: Flags | None = None) -> Flags:
    """Whether each state can be reached from the start by allowed choices, by default by any."""
    return model_components(model, model.starts, allowed) >= 0


def distances_to(spans: Ints, target: Ints, length: Ints, goal: Flags) -> Ints:
    """The distance from each node to the nearest goal."""
    bounds, source, edge = reverse(spans, target)
    return distances(bounds, source, length[edge], np.flatnonzero(goal))


@kernel
def reverse(spans: Ints, target: Ints) -> tuple[Ints, Ints, Ints]:
    """The reversed graph: its spans, its targets, and the old index of each edge."""
    n = len(spans) - 1
    bounds = np.zeros(n + 2, np.int64)
    for e in range(len(target)):
        bounds[target[e] + 2] += 1
    for x in range(n):
        bounds[x + 2] += bounds[x + 1]
    source = np.empty(len(target), np.int64)
    edge = np.empty(len(target), np.int64)
    for x in range(n):
        for e in range(spans[x], spans[x + 1]):
            at = bounds[target[e] + 1]
            bounds[target[e] + 1] = at + 1
            source[at], edge[at] = x, e
    return bounds[: n + 1], source, edge


@kernel
def distances(spans: Ints, target: Ints, length: Ints, roots: Ints) -> Ints:
    """Dijkstra's distances from the nearest root.

    Most edges bypass the heap: those of length 0 by a stack, and the shortest others by a queue.
    """
    n, shortest = len(spans) - 1, FAR
    for e in range(len(length)):
        shortest = min(shortest, length[e] if length[e] else FAR)
    distance, stack = np.full(n, FAR, np.int64), np.empty(n + 1, np.int64)
    queue, queued_at, head, tail = np.empty(n, np.int64), np.empty(n, np.int64), 0, 0
    heap = [(np.int64(0), x) for x in roots[:0]]
    for x in roots:
        distance[x], queue[tail], queued_at[tail] = 0, x, 0
        tail += 1
    while head < tail or heap:
        if head < tail and not (heap and heap[0][0] < queued_at[head]):
            here, x = queued_at[head], queue[head]
            head += 1
        else:
            here, x = heapq.heappop(heap)
        if here > distance[x]:
            continue
        stack[0], top = x, 1
        while top:
            top -= 1
            x = stack[top]
            for e in range(unsigned(spans[x]), unsigned(spans[x + 1])):
                y, there = target[e], here + length[e]
                if there < distance[unsigned(y)]:
                    distance[unsigned(y)] = there
                    if there == here:
                        stack[top] = y
                        top += 1
                    elif length[e] == shortest:
                        queue[tail], queued_at[tail] = y, there
                        tail += 1
                    else:
                        heapq.heappush(heap, (there, y))
    return distance


@kernel
def components(spans: Ints, target: Ints, keep: Flags, roots: Ints) -> Ints:
    """Tarjan's strongly connected components of what the roots reach by the kept edges.

    Each node gets the number of its component, or -1. No kept edge leads to a higher number.
    """
    n = len(spans) - 1
    component = np.full(n, -1, np.int64)
    low = np.zeros(n, np.int64)
    stack = np.empty(n, np.int64)
    path = np.empty((n, 3), np.int64)  # node, its next edge, its visiting number
    visits = found = top = 0
    for root in roots:
        x, depth = root, -1
        while low[x] == 0 or depth >= 0:
            if low[x] == 0:
                visits += 1
                depth += 1
                low[x] = visits
                path[depth, 0], path[depth, 1], path[depth, 2] = x, spans[x], visits
                stack[top] = x
                top += 1
            x, e = path[depth, 0], path[depth, 1]
            while e < spans[x + 1] and not (keep[e] and low[target[e]] == 0):
                if keep[e] and component[target[e]] < 0:
                    low[x] = min(low[x], low[target[e]])
                e += 1
            if e < spans[x + 1]:
                path[depth, 1] = e
                x = target[e]
                continue
            if low[x] == path[depth, 2]:
                while component[x] < 0:
                    top -= 1
                    component[stack[top]] = found
                found += 1
            depth -= 1
    return component


@kernel
def group(nodes: Ints, key: Ints) -> tuple[Ints, Ints]:
    """Sort nodes stably by a small key. Returns them, with the bounds of each key's group."""
    keys = 0
    for x in nodes:
        keys = max(keys, key[x] + 1)
    bounds = np.zeros(keys + 2, np.int64)
    for x in nodes:
        bounds[key[x] + 2] += 1
    for k in range(keys):
        bounds[k + 2] += bounds[k + 1]
    ordered = np.empty(len(nodes), np.int64)
    for x in nodes:
        ordered[bounds[key[x] + 1]] = x
        bounds[key[x] + 1] += 1
    return ordered, bounds[: keys + 1]


@kernel
def backward_reachable(graph: ReverseGraph, allowed: Flags) -> tuple[Ints, Ints]:
    """Search a reversed MDP from its goals by the allowed choices, taking likely outcomes first.

    Returns the states that can reach a goal, in the order found, and for each state the choice by
    which it was found, or -1.
    """
    spans, source, choice, likely, goals = graph
    n = len(spans) - 1
    proper_choice = np.full(n, -1, np.int64)
    order = np.empty(n, np.int64)
    found = 0
    for x in goals:
        order[found] = x
        found += 1
    next_likely = next_any = 0
    while next_any < found:
        any_outcome = next_likely == found
        y = order[next_any if any_outcome else next_likely]
        next_any += any_outcome
        next_likely += not any_outcome
        for e in range(spans[y], spans[y + 1]):
            if proper_choice[source[e]] < 0 and allowed[choice[e]] and (any_outcome or likely[e]):
                proper_choice[source[e]] = choice[e]
                order[found] = source[e]
                found += 1
    return order[:found], proper_choice


@kernel
def forbid(graph: ReverseGraph, allowed: Flags, left: Ints, banned: Ints) -> None:
    """Remove from ``allowed`` each choice that may enter a banned state.

    ``left`` counts each state's allowed choices. A state that loses its last is banned in turn.
    """
    spans, source, choice, _, _ = graph
    stack = [x for x in banned]  # noqa: C416
    while stack:
        y = stack.pop()
        for e in range(spans[y], spans[y + 1]):
            if allowed[choice[e]]:
                allowed[choice[e]] = False
                left[source[e]] -= 1
                if left[source[e]] == 0:
                    stack.append(source[e])
