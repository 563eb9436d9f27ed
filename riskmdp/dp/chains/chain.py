"""Linear equations of an absorbing Markov chain: x = b + P x, or its transpose.

Node i moves to ``target[e]`` with probability ``weight[e]`` for e in ``spans[i]:spans[i + 1]`` and
leaves the chain with probability ``leak[i]``. Nodes are eliminated one by one, those that add the
fewest edges first. A pivot is the sum of a node's ways out, never 1 minus its loop (the device of
Grassmann, Taksar and Heyman), so nothing is subtracted and a loop of probability 1 - 1e-12 costs no
accuracy. The sweep calls this from compiled code, which SciPy's solvers do not allow.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, ShortInts
from ..jit.compiling import inline, inner, kernel, unsigned
from ..jit.runner import STOP

NEVER = 1e300  # the value of a node that never leaves the chain
SMALL = 128  # a chain of at most so many nodes is eliminated without trying iteration
MAX_FILL = 20_000_000  # edges that elimination may add before it leaves the work to iteration


class Factors(NamedTuple):
    """An eliminated chain. An edge is in two lists: side 0 of its source, 1 of its target."""

    order: Ints
    rank: Ints
    pivot: Floats
    leak: Floats  # the part of the pivot that leaves the chain
    head: ShortInts  # [node, side]: the first edge, or -1
    link: ShortInts  # [edge, side]: the next edge, or -1
    end: ShortInts  # [edge, side]: the source, the target
    value: Floats


@inner
def eliminate(
    spans: Ints, target: Ints, weight: Floats, leak: Floats, budget: int, signal: Ints
) -> tuple[bool, Factors]:
    """Factor a chain in about ``budget`` operations, or give up."""
    n = len(leak)
    room = spans[n] + min(budget, n * n, MAX_FILL)
    order, rank, pivot = np.empty(n, np.int64), np.full(n, n, np.int64), leak.copy()
    head, degree = np.full((n, 2), -1, np.int32), np.zeros((n, 2), np.int64)
    link, end, value = np.empty((room, 2), np.int32), np.empty((room, 2), np.int32), np.empty(room)
    leaving = np.empty(n)
    factors = Factors(order, rank, pivot, leaving, head, link, end, value)
    known = np.full(n, -1, np.int64)  # by target, the edges of the node being updated

    def add(i: int, j: int, amount: float, edges: int) -> int:
        e = known[j]
        if e >= 0 and end[e, 0] == i:
            value[e] += amount
        elif i != j:
            end[edges, 0], end[edges, 1], value[edges] = i, j, amount
            link[edges, 0], link[edges, 1] = head[i, 0], head[j, 1]
            head[i, 0] = head[j, 1] = known[j] = edges
            degree[i, 0] += 1
            degree[j, 1] += 1
            edges += 1
        return edges

    edges = done = most = 0
    for i in range(n):
        for e in range(spans[i], spans[i + 1]):
            edges = add(i, target[e], weight[e], edges)
    row = np.empty(n, np.int64)
    while done < n:
        before = done
        for v in range(n):
            if rank[v] < n or degree[v, 0] * degree[v, 1] > most:
                continue
            if budget < 0 or edges + degree[v, 0] * degree[v, 1] > room or signal[STOP]:
                return False, factors
            order[done], rank[v] = v, done
            done += 1
            leaving[v], width, e = pivot[v], 0, head[v, 0]
            while e >= 0:
                if rank[end[e, 1]] == n:
                    pivot[v] += value[e]
                    degree[end[e, 1], 1] -= 1
                    row[width] = e
                    width += 1
                e = link[e, 0]
            into = head[v, 1]
            while into >= 0:
                i = end[into, 0]
                if rank[i] == n:
                    share = value[into] / max(pivot[v], 1 / NEVER)
                    pivot[i] += share * leaving[v]
                    degree[i, 0] -= 1
                    e, previous = head[i, 0] if width else -1, -1
                    while e >= 0:
                        if rank[end[e, 1]] == n or previous < 0:
                            known[end[e, 1]], previous = e, e
                        else:
                            link[previous, 0] = link[e, 0]
                        e = link[e, 0]
                    for k in range(width):
                        edges = add(i, end[row[k], 1], share * value[row[k]], edges)
                    budget -= degree[i, 0] + width
                into = link[into, 1]
        if 8 * (done - before) < n - done:
            most = 2 * most + 1
    return True, factors


@inner
def reduce(factors: Factors, x: Floats, transposed: int) -> None:
    """Turn the right-hand sides x[node, :] into those of the eliminated chain, in which each node
    leads only to later ones. ``transposed`` is 0 or 1."""
    order, rank, pivot, _, head, link, end, value = factors
    side = 1 - transposed
    for v in order:
        for k in range(x.shape[1]):
            if pivot[v] > 0:
                x[v, k] = min(x[v, k] / pivot[v], NEVER)
            elif x[v, k] > 0 or not transposed:
                x[v, k] = NEVER
        e = head[v, side]
        while e >= 0:
            if rank[end[e, transposed]] > rank[v]:
                for k in range(x.shape[1]):
                    x[end[e, transposed], k] += value[e] * x[v, k]
            e = link[e, side]


@inner
def substitute(factors: Factors, x: Floats, transposed: int) -> None:
    """Turn the right-hand sides x[node, :] into the solutions."""
    reduce(factors, x, transposed)
    order, rank, pivot, _, head, link, end, value = factors
    side = 1 - transposed
    for place in range(len(order) - 1, -1, -1):
        v = order[place]
        e = head[v, transposed]
        while e >= 0:
            if rank[end[e, side]] > place and pivot[v] > 0:
                for k in range(x.shape[1]):
                    x[v, k] = min(x[v, k] + value[e] / pivot[v] * x[end[e, side], k], NEVER)
            e = link[e, transposed]


@kernel
def solve(
    spans: Ints,
    target: Ints,
    weight: Floats,
    leak: Floats,
    b: Floats,
    x: Floats,
    effort: int,
    signal: Ints,
) -> int:
    """Solve x = b + P x in place, starting from the guess in x.

    Elimination wins on thin chains, and Gauss-Seidel iteration on thick ones that drain fast, so
    the two take turns with a rising effort; the effort that was enough is returned. Iteration ends
    only at a fixed point of floating-point arithmetic, where its residual is that of a direct
    solve.
    """
    n = len(leak)
    while not signal[STOP]:
        for _ in range(effort if n > SMALL else 0):
            moved = False
            for k in range(x.shape[1]):
                for i in range(n):
                    total, size = b[i, k], abs(b[i, k])
                    for e in range(unsigned(spans[i]), unsigned(spans[i + 1])):
                        part = weight[e] * x[unsigned(target[e]), k]
                        total, size = total + part, size + abs(part)
                    moved |= abs(total - x[i, k]) > 1e-15 * size + 1 / NEVER
                    x[i, k] = total
            if not moved or signal[STOP]:
                return effort
        budget = effort * (spans[n] + n) // 8 if n > SMALL else n**3 + n
        finished, factors = eliminate(spans, target, weight, leak, budget, signal)
        if finished:
            for i in range(n):
                for k in range(x.shape[1]):
                    x[i, k] = b[i, k]
            substitute(factors, x, np.int64(0))
            break
        effort *= 4
    return effort


@kernel
def visit(spans: Ints, target: Ints, weight: Floats, leak: Floats, x: Floats, signal: Ints) -> int:
    """Turn what enters each node, x[node, 0], into its visits, and return the work done.

    Pushing the mass on and elimination take turns, as in ``solve``.
    """
    n, effort, work = len(leak), 8, 0
    visits, entered = np.zeros(n), 0.0
    for i in range(n):
        entered += x[i, 0]
    left, window = entered, int(16 * np.sqrt(n))
    # Mass mostly moves on to later nodes, so each window of them is drained before the next.
    for low in range(0, n if n > 4 * window else 0, max(window, 1)):
        for _ in range(64):
            high, behind = min(low + 2 * window, n), 0.0
            _push(spans, target, weight, x, visits, max(low - window, 0), high)
            work += spans[high] - spans[max(low - window, 0)]
            for i in range(max(low - window, 0), min(low + window, n)):
                behind += x[i, 0]
            if behind <= 1e-20 * entered or signal[STOP]:
                break
    while left > 1e-17 * entered and not signal[STOP]:
        for _ in range(effort if n > SMALL else 0):
            _push(spans, target, weight, x, visits, np.int64(0), n)
            left, work = 0.0, work + spans[n] + n
            for i in range(n):
                left += x[i, 0]
            if left <= 1e-17 * entered or signal[STOP]:
                break
        else:
            budget = effort * (spans[n] + n) // 8 if n > SMALL else n**3 + n
            finished, factors = eliminate(spans, target, weight, leak, budget, signal)
            work += 16 * (spans[n] + n) + (4 * budget if n > SMALL else 0)
            if finished:
                substitute(factors, x, np.int64(1))
                break
            effort *= 4
    for i in range(n):
        x[i, 0] += visits[i]
    return work


@inline
def _push(
    spans: Ints, target: Ints, weight: Floats, x: Floats, visits: Floats, low: int, high: int
) -> None:
    """Move on the mass at each of the nodes low..high in turn."""
    for i in range(unsigned(low), unsigned(high)):
        here = x[i, 0]
        if here:
            visits[i], x[i, 0] = visits[i] + here, 0.0
            for e in range(unsigned(spans[i]), unsigned(spans[i + unsigned(1)])):
                x[unsigned(target[e]), 0] += weight[e] * here
