"""The paper's γ: the least probability of a path to the goal that repeats no state.

Such a path meets each state once, so its actions can be chosen edge by edge. With the length
-log(the least positive probability that any action gives it) on each edge, -log γ is the longest
simple path. Logarithms keep a γ of 1e-5000 apart from 0.
"""

import numpy as np
from scipy import sparse

from ...core.arrays import Arrays, Floats, Ints, offsets, owners
from ...dp.graphs import traversal
from ...dp.sweep.stationary import min_expected_cost
from ...model.dead_ends import remove_dead_ends

MAX_EXACT = 16  # up to this many states, all subsets are tried


def log_gamma(model: Arrays) -> tuple[float, bool]:
    """log γ of a model whose policies are all proper, and True; or a lower bound, and False."""
    n = int((~model.goal).sum())
    if n == 0:
        return 0.0, True
    edges = _edges(model, n)
    if n <= MAX_EXACT:
        return -_longest_by_subsets(n, *edges), True
    longest, exact = _longest_by_components(n, *edges)
    return -longest, exact


def _edges(model: Arrays, n: int) -> tuple[Ints, Ints, Floats]:
    """Sources (rising), targets and lengths, with no loops. Node n stands for all the goals."""
    node = np.where(model.goal, n, offsets(~model.goal)[:-1])
    # Outcomes that differ only in cost, or in the goal that they enter, are one transition.
    merged = sparse.csr_array(
        (model.probability, node[model.target], model.outcomes),
        (len(model.action), n + 1),
        copy=True,
    )
    merged.sum_duplicates()
    source = node[owners(model.choices)][owners(merged.indptr)]
    moves = source != merged.indices
    length = -np.log(np.minimum(merged.data[moves], 1))
    return source[moves], merged.indices[moves].astype(np.int64), length


def _longest_by_subsets(n: int, source: Ints, target: Ints, length: Floats) -> float:
    """best[S, x] is the longest path from x to the goal through exactly the states S."""
    step = np.full((n, n + 1), -np.inf)
    np.maximum.at(step, (source, target), length)
    best = np.full((1 << n, n), -np.inf)
    best[1 << np.arange(n), np.arange(n)] = step[:, n]
    subsets = np.arange(1 << n)
    for size in range(1, n):
        layer = subsets[np.bitwise_count(subsets) == size]
        for x in range(n):
            rest = layer[layer >> x & 1 == 0]
            best[rest | 1 << x, x] = (best[rest] + step[x, :n]).max(axis=1)
    return float(best.max())


def _longest_by_components(
    n: int, source: Ints, target: Ints, length: Floats
) -> tuple[float, bool]:
    """An upper bound, which is exact if the graph has no cycle.

    A path crosses each strongly connected component once. At worst it takes the longest inner edge
    of every state there but the one from which it leaves.
    """
    spans = offsets(np.bincount(source, minlength=n + 1))
    part = traversal.components(spans, target, np.ones(len(target), bool), np.arange(n + 1))
    inner = part[source] == part[target]
    within = np.zeros(n + 1)
    np.maximum.at(within, source[inner], length[inner])
    tour = np.bincount(part, within)
    exits = np.flatnonzero(~inner)
    exits = exits[np.argsort(part[source[exits]], kind="stable")]
    left = part[source[exits]]
    crossing = length[exits] + tour[left] - within[source[exits]]
    # The components and their exits form a deterministic, acyclic MDP.
    acyclic = Arrays(
        choices=offsets(np.bincount(left, minlength=len(tour))),
        action=np.arange(len(exits)),
        outcomes=np.arange(len(exits) + 1),
        target=part[target[exits]],
        probability=np.ones(len(exits)),
        columns={"cost": np.zeros(len(exits))},
        start=np.zeros(len(tour)),
        goal=np.arange(len(tour)) == part[n],
    )
    longest = -min_expected_cost(remove_dead_ends(acyclic, ()), -crossing).value.min()
    return float(longest), not inner.any()
