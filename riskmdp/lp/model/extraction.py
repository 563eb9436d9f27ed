"""From a solver's occupancy to a policy, and from that policy back to its exact occupancy."""

from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

from ...core.arrays import Flags, Floats, offsets, owners
from ...core.rules import Rules
from ...core.tolerances import MIN_ACTION_PROBABILITY, SOLVER_ZERO
from .layered import LayeredMDP

BEYOND = 2.0**62  # steps: further from 0 than any cost so far
Draw: TypeAlias = list[tuple[int, float]]  # actions, each with its probability


def chosen(mdp: LayeredMDP, rules: Rules) -> Flags:
    """The variables that a deterministic policy chooses."""
    since = np.where(rules.changes(), rules.since, -BEYOND)
    keys = owners(rules.bounds) + 1j * since  # complex numbers sort as pairs do
    spent = np.where(mdp.is_last, BEYOND, mdp.y)
    rule = np.searchsorted(keys, mdp.state + 1j * spent, side="right") - 1
    return rules.action[rule[mdp.node]] == mdp.u


def action_probabilities(mdp: LayeredMDP, rho: Floats, fallback: Rules) -> Floats:
    """The probability with which each variable is chosen at its node.

    A node follows ``fallback`` if it has no flow, or only flow that never reaches a goal.
    """
    flow = np.bincount(mdp.node, np.maximum(rho, 0), mdp.size)
    rho = np.where((rho > SOLVER_ZERO) & (rho > MIN_ACTION_PROBABILITY * flow[mdp.node]), rho, 0.0)
    flow = np.bincount(mdp.node, rho, mdp.size)
    by_fallback, by_rho = chosen(mdp, fallback), rho / np.maximum(flow, SOLVER_ZERO)[mdp.node]
    follows_rho, goals = flow > 0, np.flatnonzero(mdp.is_goal)
    while True:
        probabilities = np.where(follows_rho[mdp.node], by_rho, by_fallback)
        to_goal = dijkstra(_transitions(mdp, probabilities), indices=goals, min_only=True)
        if not (follows_rho & np.isinf(to_goal)).any():
            return probabilities
        follows_rho &= np.isfinite(to_goal)


def occupancy(mdp: LayeredMDP, probabilities: Floats) -> Floats:
    """The rho of a policy."""
    transitions = _transitions(mdp, probabilities)
    onward = transitions - diags_array(transitions.diagonal())
    # The chance of leaving is added up, since 1 less that of staying would lose a rare way out.
    leaving = np.where(mdp.is_goal, 1.0, onward.sum(axis=0))
    visits = np.atleast_1d(spsolve((diags_array(leaving) - onward).tocsc(), mdp.start))
    return np.maximum(visits, 0)[mdp.node] * probabilities


def rules(mdp: LayeredMDP, probabilities: Floats, fallback: Rules) -> Rules:
    """The policy as intervals of cost so far, with ``fallback`` wherever the model has no node."""
    lowest = np.minimum(mdp.grid.cheapest_from_start, 0)
    last_layer = np.maximum(mdp.cap - mdp.grid.cheapest_to_goal, lowest)
    intervals: dict[int, list[tuple[int, Draw]]] = {}

    def add(state: int, since: int, draw: Draw) -> None:
        if not (known := intervals.setdefault(state, [])) or known[-1][1] != draw:
            known.append((since if known else lowest[state], draw))

    for i in np.flatnonzero(~mdp.is_goal).tolist():
        state, part = int(mdp.state[i]), slice(mdp.bounds[i], mdp.bounds[i + 1])
        draw = zip(mdp.u[part].tolist(), probabilities[part].tolist(), strict=True)
        since = last_layer[state] if mdp.is_last[i] else mdp.y[i]
        add(state, since, [(u, p) for u, p in draw if p])
    if mdp.is_capped or mdp.z.max() == 0:  # a state with no node in the last layer falls back there
        for state in intervals.keys() - set(mdp.state[mdp.is_last].tolist()):
            add(state, last_layer[state], [(fallback.action[fallback.bounds[state + 1] - 1], 1.0)])
    flat = [[(since, u, p) for since, draw in row for u, p in draw] for row in intervals.values()]
    since, action, probability = np.array([r for row in flat for r in row]).reshape(-1, 3).T
    bounds = offsets(np.array([len(row) for row in flat]))
    extracted = Rules(bounds, since.astype(np.int64), action.astype(np.int64), probability.copy())
    return fallback.with_rows(list(intervals), extracted)


def _transitions(mdp: LayeredMDP, probabilities: Floats) -> csr_array:
    """[i, j]: the probability of a move from node j to node i."""
    used = np.flatnonzero(probabilities)
    policy = csr_array((probabilities[used], (used, mdp.node[used])), shape=mdp.inflow.shape[::-1])
    return mdp.inflow @ policy
