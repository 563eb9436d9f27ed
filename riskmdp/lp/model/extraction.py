"""From a solver's occupancy to a policy, and from that policy back to its exact occupancy."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

from ...core.arrays import Floats
from ...core.rules import Rules
from ...core.tolerances import MIN_ACTION_PROBABILITY, SOLVER_ZERO
from ...methods.pricing.layered import LayeredMDP


def action_probabilities(mdp: LayeredMDP, rho: Floats, fallback: Rules) -> Floats:
    """The probability with which each variable is chosen at its node.

    A node follows ``fallback`` if it has no flow, or only flow that never reaches a goal.
    """
    flow = np.bincount(mdp.node, np.maximum(rho, 0), mdp.size)
    rho = np.where((rho > SOLVER_ZERO) & (rho > MIN_ACTION_PROBABILITY * flow[mdp.node]), rho, 0.0)
    flow = np.bincount(mdp.node, rho, mdp.size)
    by_fallback = mdp.probabilities(fallback)
    by_rho = rho / np.maximum(flow, SOLVER_ZERO)[mdp.node]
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


def _transitions(mdp: LayeredMDP, probabilities: Floats) -> csr_array:
    """[i, j]: the probability of a move from node j to node i."""
    used = np.flatnonzero(probabilities)
    policy = csr_array((probabilities[used], (used, mdp.node[used])), shape=mdp.inflow.shape[::-1])
    return mdp.inflow @ policy
