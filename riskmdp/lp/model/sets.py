"""The index sets over which the paper's equations sum."""

from typing import NamedTuple

import numpy as np

from ...methods.pricing.layered import LayeredMDP
from ...support.time_limit import check_time_limit
from ..solvers.expressions import Expression

Triple = tuple[int, int, int]
Choice = tuple[int, int, int, int]


class Sets(NamedTuple):
    """The index sets of the paper's equations, by triples i = (x, y, z) and totals k."""

    actions: dict[Triple, list[Choice]]  # U(i), each with i itself
    entering: dict[Triple, list[tuple[float, Choice]]]  # (j, u) that lead to i, with P'(i | j, u)
    ending: dict[int, list[tuple[float, Choice]]]  # the same for the runs that end with k
    beta: dict[Triple | int, Expression]  # the probability of starting there


def sets_of(mdp: LayeredMDP, sent: Expression) -> Sets:
    """A layered MDP in the form that the equations sum over. Runs start only if ``sent``."""
    nodes = list(zip(mdp.x.tolist(), mdp.y.tolist(), mdp.z.tolist(), strict=True))
    choices = [(*nodes[i], u) for i, u in zip(mdp.node.tolist(), mdp.u.tolist(), strict=True)]
    check_time_limit()
    sources = map(choices.__getitem__, mdp.inflow.indices.tolist())
    moves = list(zip(mdp.inflow.data.tolist(), sources, strict=True))
    out, into = mdp.bounds.tolist(), mdp.inflow.indptr.tolist()
    starts = [p * sent if p else 0.0 for p in mdp.start.tolist()]
    sets = Sets({}, {}, {k: [] for k in np.unique(mdp.y[mdp.is_goal]).tolist()}, {})
    for i, (node, is_goal) in enumerate(zip(nodes, mdp.is_goal.tolist(), strict=True)):
        check_time_limit()
        if is_goal:
            sets.ending[node[1]] += moves[into[i] : into[i + 1]]
            sets.beta[node[1]] = sets.beta.get(node[1], 0.0) + starts[i]
        else:
            sets.actions[node] = choices[out[i] : out[i + 1]]
            sets.entering[node], sets.beta[node] = moves[into[i] : into[i + 1]], starts[i]
    return sets
