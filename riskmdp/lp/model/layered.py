"""The paper's augmented MDP: the reachable triples (x, y, z), as arrays.

A *node* is such a triple, goals included. A *variable* is a node with one of its choices, and a
*move* is a variable with one of its outcomes. The grid's states already hold the memory z.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, gather, owners
from ...dp.graphs.reachable import ReachablePairs
from ...dp.grid import Grid
from ...support.limits import Limits, check_limit
from ...support.time_limit import check_time_limit

SMALLER = (
    "Use method='sweep' (no constraints) or 'columns', a larger tol or step, or a lower max_cost"
)

Triple = tuple[int, int, int]
Choice = tuple[int, int, int, int]


class Sets(NamedTuple):
    """The index sets of the paper's equations, by triples i = (x, y, z) and totals k."""

    actions: dict[Triple, list[Choice]]  # U(i), each with i itself
    entering: dict[Triple, list[tuple[float, Choice]]]  # (j, u) that lead to i, with P'(i | j, u)
    ending: dict[int, list[tuple[float, Choice]]]  # the same for the runs that end with k
    beta: dict[Triple | int, float]  # the probability of starting there


class LayeredMDP:
    """A grid's MDP in layers by the cost so far, y.

    The last layer holds every run whose total is certain to reach the cap.
    """

    def __init__(self, grid: Grid, cap: int, limits: Limits | None = None) -> None:
        self.grid, self.cap, model = grid, cap, grid.model
        self._pairs = pairs = ReachablePairs(
            grid.spans,
            model.target,
            grid.steps,
            starts=grid.starts,
            to_goal=grid.cheapest_to_goal,
            cap=cap,
            sizes=np.diff(model.choices),
            check_size=lambda n: check_limit(limits or grid.limits, "variables", n, SMALLER),
        )
        # Per node. ``state`` is the grid's, and ``min_total`` the least total still possible.
        self.state, self.min_total, self.is_last = pairs.node, pairs.min_total, pairs.last
        self.x, self.y = grid.augmented.layout.user_state(self.state), pairs.spent
        self.z = grid.augmented.layout.memory_index(self.state)
        self.is_goal, self.size = model.goal[self.state], len(self.state)
        self.start = np.zeros(self.size)
        self.start[pairs.find(grid.starts, 0 * grid.starts)] = model.start[grid.starts]

        self.bounds, self.choice = gather(model.choices, self.state)  # per node; per variable
        self.node, self.u = owners(self.bounds), model.action[self.choice]

        bounds, self.outcome = gather(model.outcomes, self.choice)  # per move
        self._variable, self._probability = owners(bounds), model.probability[self.outcome]
        self._before = self.min_total[self.node[self._variable]]
        self._after = self._before + grid.detour[self.outcome]
        self.target = self.find(model.target[self.outcome], self._after)
        check_time_limit()
        # inflow[i, j]: the probability that variable j leads to node i.
        moves = self._probability, (self.target, self._variable)
        self.inflow = csr_array(moves, shape=(self.size, len(self.choice)))

    @property
    def is_capped(self) -> bool:
        """Whether any run can reach the cap."""
        return bool(self.is_last.any())

    def find(self, state: Ints, min_total: Ints) -> Ints:
        """The node of each state, with the least that its total can still be."""
        return self._pairs.find(state, min_total - self.grid.cheapest_to_goal[state])

    def expectation(self, loss: Callable[[Ints], Floats]) -> tuple[float, Floats]:
        """E[loss(total)] as a constant and a coefficient for each variable, for a loss on steps
        that is linear from the cap on. Each rise is counted at the move that makes it certain.

        The flow after a rare move can vanish in a solver's tolerance; the flow before it does not.
        """
        grid = self.grid
        at_start = grid.model.start[grid.starts] @ loss(grid.cheapest_to_goal[grid.starts])
        return float(at_start), self.per_variable(loss(self._after) - loss(self._before))

    def per_variable(self, values: Floats) -> Floats:
        """The mean of a value that is given for each move."""
        weighted = self._probability * values
        return np.bincount(self._variable, weighted, len(self.choice)).astype(float)

    def sets(self) -> Sets:
        """The same MDP, in the form that the equations sum over."""
        nodes = list(zip(self.x.tolist(), self.y.tolist(), self.z.tolist(), strict=True))
        pairs = zip(self.node.tolist(), self.u.tolist(), strict=True)
        choices = [(*nodes[i], u) for i, u in pairs]
        check_time_limit()
        sources = map(choices.__getitem__, self.inflow.indices.tolist())
        moves = list(zip(self.inflow.data.tolist(), sources, strict=True))
        out, into, starts = self.bounds.tolist(), self.inflow.indptr.tolist(), self.start.tolist()
        sets = Sets({}, {}, {k: [] for k in np.unique(self.y[self.is_goal]).tolist()}, {})
        for i, (node, is_goal) in enumerate(zip(nodes, self.is_goal.tolist(), strict=True)):
            check_time_limit()
            if is_goal:
                sets.ending[node[1]] += moves[into[i] : into[i + 1]]
                sets.beta[node[1]] = sets.beta.get(node[1], 0.0) + starts[i]
            else:
                sets.actions[node] = choices[out[i] : out[i + 1]]
                sets.entering[node], sets.beta[node] = moves[into[i] : into[i + 1]], starts[i]
        return sets
