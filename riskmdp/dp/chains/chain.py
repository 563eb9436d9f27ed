"""The linear equations of an absorbing Markov chain: x = b + P x, or their transpose.

Gaussian elimination takes first the nodes that add the fewest edges (Markowitz's rule). A pivot is
the sum of a node's outgoing probabilities, never 1 minus its self-loop (the method of Grassmann,
Taksar and Heyman). So nothing is subtracted, and a loop of probability 1 - 1e-12 costs no accuracy.
The sweep calls this from compiled code, which SciPy's solvers do not allow.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, ShortInts
from ...core.tolerances import FIXED_POINT_TOL, RESIDUAL_MASS, WINDOW_MASS
from ..jit.compiling import inline, inner, kernel, signed, unsigned
from ..jit.runner import STOP

INFINITE = 1e300  # the value of a node that never leaves the chain
SMALL_CHAIN = 128  # a chain of at most so many nodes is eliminated without trying iteration
MAX_FILL = 20_000_000  # edges that elimination may add before it leaves the work to iteration
FIRST_EFFORT, EFFORT_GROWTH = 8, 4  # the passes of the first turn of iteration, and their factor
ELIMINATION_COST = 8  # about the edges that iteration passes in the time of one operation
SETUP_WORK, OPERATION_WORK = 16, 4  # elimination's work for each edge and operation, roughly
STALL_RATIO = 8  # a round has stalled if it leaves over so many nodes for each that it eliminates
MIN_WINDOWS = 4  # a chain with fewer is not worth taking a window at a time
WINDOW_ROWS = 16  # a window of nodes would be so many rows if the chain were a square grid
MAX_WINDOW_PASSES = 64  # over one window of nodes, whose result is only a starting point


class Chain(NamedTuple):
    """An absorbing Markov chain. Node i has the edges ``spans[i]:spans[i + 1]``."""

    spans: Ints
    target: Ints  # per edge
    weight: Floats  # per edge: its probability
    p_exit: Floats  # per node: the probability of leaving the chain


class Factors(NamedTuple):
    """The LU factors of a chain, as a graph.

    An edge is in two linked lists: on side 0 that of its source, and on side 1 that of its target.
    """

    order: Ints  # the nodes, as they were eliminated
    rank: Ints  # per node: its index in that order
    pivot: Floats
    p_exit: Floats  # the part of the pivot that leaves the chain
    head: ShortInts  # [node, side]: the first edge, or -1
    link: ShortInts  # [edge, side]: the next edge, or -1
    end: ShortInts  # [edge, side]: the source, the target
    value: Floats  # per edge


@inner
def eliminate(chain: Chain, budget: int, signal: Ints) -> tuple[bool, Factors]:
    """Factorise a chain in about ``budget`` operations. Also says whether that was enough."""
    spans, target, weight, p_exit = chain
    n = len(p_exit)
    capacity = spans[n] + min(budget, n * n, MAX_FILL)
    order, rank, pivot = np.empty(n, np.int64), np.full(n, n, np.int64), p_exit.copy()
    head, degree = np.full((n, 2), -1, np.int32), np.zeros((n, 2), np.int64)
    link, end = np.empty((capacity, 2), np.int32), np.empty((capacity, 2), np.int32)
    value, exiting = np.empty(capacity), np.empty(n)
    factors = Factors(order, rank, pivot, exiting, head, link, end, value)
    edge_to = np.full(n, -1, np.int64)  # by target, the edges of the node being updated

    def add(i: int, j: int, amount: float, edges: int) -> int:
        e = edge_to[j]
        if e >= 0 and end[e, 0] == i:
            value[e] += amount
        elif i != j:
            end[edges, 0], end[edges, 1], value[edges] = i, j, amount
            link[edges, 0], link[edges, 1] = head[i, 0], head[j, 1]
            head[i, 0] = head[j, 1] = edge_to[j] = edges
            degree[i, 0] += 1
            degree[j, 1] += 1
            edges += 1
        return edges

    edges = done = max_fill = 0
    for i in range(n):
        for e in range(spans[i], spans[i + 1]):
            edges = add(i, target[e], weight[e], edges)
    row = np.empty(n, np.int64)
    while done < n:
        before = done
        for v in range(n):
            if rank[v] < n or degree[v, 0] * degree[v, 1] > max_fill:
                continue
            if budget < 0 or edges + degree[v, 0] * degree[v, 1] > capacity or signal[STOP]:
                return False, factors
            order[done], rank[v] = v, done
            done += 1
            exiting[v], width, e = pivot[v], 0, head[v, 0]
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
                    multiplier = value[into] / max(pivot[v], 1 / INFINITE)
                    pivot[i] += multiplier * exiting[v]
                    degree[i, 0] -= 1
                    e, previous = head[i, 0] if width else -1, -1
                    while e >= 0:
                        if rank[end[e, 1]] == n or previous < 0:
                            edge_to[end[e, 1]], previous = e, e
                        else:
                            link[previous, 0] = link[e, 0]
                        e = link[e, 0]
                    for k in range(width):
                        edges = add(i, end[row[k], 1], multiplier * value[row[k]], edges)
                    budget -= degree[i, 0] + width
                into = link[into, 1]
        if STALL_RATIO * (done - before) < n - done:  # few were eliminated, so allow more fill-in
            max_fill = 2 * max_fill + 1
    return True, factors


@inner
def forward_substitute(factors: Factors, x: Floats, transposed: int) -> None:
    """Turn the right-hand sides x[node, :] into those of the eliminated chain.

    In that chain each node leads only to later ones. ``transposed`` is 0 or 1.
    """
    order, rank, pivot, _, head, link, end, value = factors
    side = 1 - transposed
    for v in order:
        for k in range(x.shape[1]):
            if pivot[v] > 0:
                x[v, k] = min(x[v, k] / pivot[v], INFINITE)
            elif x[v, k] > 0 or not transposed:
                x[v, k] = INFINITE
        e = head[v, side]
        while e >= 0:
            if rank[end[e, transposed]] > rank[v]:
                for k in range(x.shape[1]):
                    x[end[e, transposed], k] += value[e] * x[v, k]
            e = link[e, side]


@inner
def substitute(factors: Factors, x: Floats, transposed: int) -> None:
    """Turn the right-hand sides x[node, :] into the solutions."""
    forward_substitute(factors, x, transposed)
    order, rank, pivot, _, head, link, end, value = factors
    side = 1 - transposed
    for position in range(len(order) - 1, -1, -1):
        v = order[position]
        e = head[v, transposed]
        while e >= 0:
            if rank[end[e, side]] > position and pivot[v] > 0:
                for k in range(x.shape[1]):
                    x[v, k] = min(x[v, k] + value[e] / pivot[v] * x[end[e, side], k], INFINITE)
            e = link[e, transposed]


@kernel
def solve(chain: Chain, b: Floats, x: Floats, effort: int, signal: Ints) -> int:
    """Solve x = b + P x in place, starting from the guess in x. Returns the effort that sufficed.

    Elimination is faster if it causes little fill-in, and Gauss-Seidel iteration if the chain is
    absorbed quickly. So the two take turns, with a rising ``effort``, which is a number of passes.
    Iteration ends only at a fixed point of floating-point arithmetic, where its residual is that of
    a direct solve.
    """
    spans, target, weight, p_exit = chain
    n = len(p_exit)
    while not signal[STOP]:
        for _ in range(effort if n > SMALL_CHAIN else 0):
            moved = False
            for k in range(x.shape[1]):
                for i in range(n):
                    total, size = b[i, k], abs(b[i, k])
                    for e in range(unsigned(spans[i]), unsigned(spans[i + 1])):
                        part = weight[e] * x[unsigned(target[e]), k]
                        total, size = total + part, size + abs(part)
                    moved |= abs(total - x[i, k]) > FIXED_POINT_TOL * size + 1 / INFINITE
                    x[i, k] = total
            if not moved or signal[STOP]:
                return effort
        finished, factors = eliminate(chain, _elimination_budget(chain, effort), signal)
        if finished:
            for i in range(n):
                for k in range(x.shape[1]):
                    x[i, k] = b[i, k]
            substitute(factors, x, signed(0))
            break
        effort *= EFFORT_GROWTH
    return effort


@kernel
def expected_visits(chain: Chain, x: Floats, signal: Ints) -> int:
    """Turn the mass that enters each node, x[node, 0], into its expected number of visits.

    Iteration, which pushes the mass along the edges, takes turns with elimination as in ``solve``.
    Returns the work done, in edges passed.
    """
    spans, n, effort, work = chain.spans, len(x), signed(FIRST_EFFORT), 0
    visits, entered = np.zeros(n), 0.0
    for i in range(n):
        entered += x[i, 0]
    remaining, window = entered, int(WINDOW_ROWS * np.sqrt(n))
    # Mass mostly moves to later nodes, so each window of them is emptied before the next.
    for low in range(0, n if n > MIN_WINDOWS * window else 0, max(window, 1)):
        for _ in range(MAX_WINDOW_PASSES):
            first, high, behind = max(low - window, 0), min(low + 2 * window, n), 0.0
            _push(chain, x, visits, first, high)
            work += spans[high] - spans[first]
            for i in range(first, min(low + window, n)):
                behind += x[i, 0]
            if behind <= WINDOW_MASS * entered or signal[STOP]:
                break
    while remaining > RESIDUAL_MASS * entered and not signal[STOP]:
        for _ in range(effort if n > SMALL_CHAIN else 0):
            _push(chain, x, visits, signed(0), n)
            remaining, work = 0.0, work + spans[n] + n
            for i in range(n):
                remaining += x[i, 0]
            if remaining <= RESIDUAL_MASS * entered or signal[STOP]:
                break
        else:
            budget = _elimination_budget(chain, effort)
            finished, factors = eliminate(chain, budget, signal)
            # A rough estimate, which serves only the limits on an evaluation's work.
            operations = budget if n > SMALL_CHAIN else 0
            work += SETUP_WORK * (spans[n] + n) + OPERATION_WORK * operations
            if finished:
                substitute(factors, x, signed(1))
                break
            effort *= EFFORT_GROWTH
    for i in range(n):
        x[i, 0] += visits[i]
    return work


@inline
def _elimination_budget(chain: Chain, effort: int) -> int:
    """The operations that take as long as ``effort`` passes. A small chain gets all it can need."""
    n = len(chain.p_exit)
    return effort * (chain.spans[n] + n) // ELIMINATION_COST if n > SMALL_CHAIN else n**3 + n


@inline
def _push(chain: Chain, x: Floats, visits: Floats, low: int, high: int) -> None:
    """Push the mass of each of the nodes low..high in turn to its successors."""
    spans, target, weight, _ = chain
    for i in range(unsigned(low), unsigned(high)):
        mass = x[i, 0]
        if mass:
            visits[i], x[i, 0] = visits[i] + mass, 0.0
            for e in range(unsigned(spans[i]), unsigned(spans[i + unsigned(1)])):
                x[unsigned(target[e]), 0] += weight[e] * mass
