"""From a solver's occupancy to a policy, and from that policy back to its exact occupancy."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

from ...core.arrays import Flags, Floats, offsets, owners
from ...core.rules import Rules
from .layered import LayeredMDP

NO_FLOW = 1e-13  # an occupancy that is a solver's noise
NO_SHARE = 1e-10  # and a share of a node's occupancy that is


def chosen(a: LayeredMDP, sure: Rules) -> Flags:
    """The variables that rules with no random draws choose."""
    since = np.where(sure.changes(), sure.since, -(2.0**62))
    keys = owners(sure.bounds) + 1j * since  # complex numbers sort as pairs do
    spent = np.where(a.last, 2.0**62, a.y)
    rule = np.searchsorted(keys, a.row + 1j * spent, side="right") - 1
    return sure.action[rule[a.node]] == a.u


def shares(a: LayeredMDP, rho: Floats, fallback: Rules) -> Floats:
    """The probability with which each variable is chosen at its node.

    A node follows ``fallback`` if it has no flow, or only flow that never reaches a goal.
    """
    total = np.bincount(a.node, np.maximum(rho, 0), len(a.row))
    rho = np.where((rho > NO_FLOW) & (rho > NO_SHARE * total[a.node]), rho, 0.0)
    total = np.bincount(a.node, rho, len(a.row))
    safe, own = chosen(a, fallback), total > 0
    while True:
        share = np.where(own[a.node], rho / np.maximum(total, NO_FLOW)[a.node], safe)
        hops = dijkstra(_moves(a, share), indices=np.flatnonzero(a.ends), min_only=True)
        if not (own & np.isinf(hops)).any():
            return share
        own &= np.isfinite(hops)


def occupancy(a: LayeredMDP, share: Floats) -> Floats:
    """The rho of a policy."""
    moves = _moves(a, share)
    onward = moves - diags_array(moves.diagonal())
    # The chance of leaving is added up, since 1 less that of staying would lose a rare way out.
    leaving = np.where(a.ends, 1.0, onward.sum(axis=0))
    visits = np.atleast_1d(spsolve((diags_array(leaving) - onward).tocsc(), a.start))
    return np.maximum(visits, 0)[a.node] * share


def rules(a: LayeredMDP, share: Floats, fallback: Rules) -> Rules:
    """The policy as intervals of cost so far, with ``fallback`` wherever the model has no node."""
    lowest = np.minimum(a.grid.cheapest_from_start, 0)
    last_layer = np.maximum(a.cap - a.grid.cheapest_to_goal, lowest)
    rows: dict[int, list[tuple[int, list[tuple[int, float]]]]] = {}
    for i in np.flatnonzero(~a.ends).tolist():
        row, part = int(a.row[i]), slice(a.bounds[i], a.bounds[i + 1])
        draw = [(u, p) for u, p in zip(a.u[part].tolist(), share[part].tolist(), strict=True) if p]
        rows.setdefault(row, [])
        _append(
            rows[row],
            (last_layer[row] if a.last[i] else a.y[i]) if rows[row] else lowest[row],
            draw,
        )
    settled = set(a.row[a.last].tolist())
    for row in rows.keys() - settled if a.capped or a.z.max() == 0 else ():
        _append(rows[row], last_layer[row], [(fallback.action[fallback.bounds[row + 1] - 1], 1.0)])
    flat = [[(since, u, p) for since, draw in row for u, p in draw] for row in rows.values()]
    since, action, probability = np.array([r for row in flat for r in row]).reshape(-1, 3).T
    counts = offsets(np.array([len(row) for row in flat]))
    read = Rules(counts, since.astype(np.int64), action.astype(np.int64), probability.copy())
    source = np.arange(a.grid.model.size)
    source[list(rows)] = len(source) + np.arange(len(rows))
    return fallback.followed_by(read).rows(source)


def _append(row: list, since: int, draw: list[tuple[int, float]]) -> None:
    if not row or row[-1][1] != draw:
        row.append((since, draw))


def _moves(a: LayeredMDP, share: Floats) -> csr_array:
    """[i, j]: the probability of a move from node j to node i."""
    used = np.flatnonzero(share)
    return a.inflow @ csr_array((share[used], (used, a.node[used])), shape=a.inflow.shape[::-1])
