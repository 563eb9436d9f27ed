"""The augmented MDP: the reachable pairs of a state and a cost so far, as arrays.

A *node* is such a pair, goals included, and a *variable* is a node with one of its choices. With a
horizon the grid's states already hold the stage.
"""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, gather, owners
from ...dp.grid import Grid
from ...dp.layers import reachable
from ...support.limits import Limits, admit, refusal

SMALLER = (
    "Use method='sweep' (no constraints) or 'columns', a larger tol or step, or a lower max_cost"
)


class Augmented:
    """The layer y = cap holds every run whose total is certain to reach the cap."""

    def __init__(self, grid: Grid, cap: int, states: int, limits: Limits | None = None) -> None:
        model, limits = grid.model, limits or grid.limits
        self.grid, self.cap, self.states = grid, cap, states
        widest = np.diff(model.outcomes).max(initial=1)
        most = limits.variables * min(widest, 2 * len(model.target) / max(len(model.action), 1))
        layers = reachable(
            grid.spans, model.target, grid.steps, grid.starts, grid.cheapest_to_goal, cap, most
        )
        if layers is None:
            raise refusal(limits, "variables", SMALLER)
        self.row, self.y = layers.node, layers.spent  # per node
        self.in_last_layer = self.y == layers.last(self.row)
        self.z, self.x = np.divmod(self.row, states)
        self.ends = model.goal[self.row]
        self.start = np.zeros(len(self.row))
        self.start[layers.find(grid.starts, grid.starts * 0)] = model.start[grid.starts]

        self.bounds, self.choice = gather(model.choices, self.row)  # per node; per variable
        admit(limits, "variables", len(self.choice), SMALLER)
        self.node, self.u = owners(self.bounds), model.action[self.choice]

        bounds, outcome = gather(model.outcomes, self.choice)
        self._variable, self._chance = owners(bounds), model.probability[outcome]  # per outcome
        node, target, paid = self.node[self._variable], model.target[outcome], grid.steps[outcome]
        # inflow[i, j]: the probability that variable j leads to node i.
        self.inflow = csr_array(
            (self._chance, (layers.find(target, self.y[node] + paid), self._variable)),
            shape=(len(self.row), len(self.choice)),
        )
        # The least that the total can still be, before and after each outcome; the part above the
        # cap is left behind as it is counted.
        self._before = np.minimum(self.y + grid.cheapest_to_goal[self.row], cap)[node]
        self._after = (
            self._before
            + paid
            + grid.cheapest_to_goal[target]
            - grid.cheapest_to_goal[self.row[node]]
        )
        self._at_start = model.start[grid.starts], grid.cheapest_to_goal[grid.starts]

    @property
    def capped(self) -> bool:
        """Whether any run can reach the cap."""
        return bool(self.in_last_layer.any())

    def exceeds(self, k: int) -> tuple[float, Floats]:
        """P(total > k) for k below the cap, counted at the move that makes it certain.

        The flow after a rare move can vanish in a solver's tolerance; the flow before it does not.
        """
        weight, least = self._at_start
        return float(weight @ (least > k)), self._mean((self._before <= k) & (k < self._after))

    def overshoot(self) -> tuple[float, Floats]:
        """E[(total - cap)+], in steps."""
        weight, least = self._at_start
        over = np.maximum(least - self.cap, 0)
        return float(weight @ over), self._mean(np.maximum(self._after - self.cap, 0))

    def _mean(self, values: np.ndarray) -> Floats:
        return np.bincount(self._variable, self._chance * values, len(self.choice)).astype(float)
