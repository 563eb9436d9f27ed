"""The augmented MDP: the reachable pairs of a state and a cost so far, as arrays.

A *node* is such a pair, goals included, and a *variable* is a node with one of its choices. The
grid's states already hold the memory z: the stage and the levels of any counters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, gather, owners
from ...dp.grid import Grid
from ...support.limits import Limits, check_limit, limit_error
from ...support.time_limit import check_time_limit

SMALLER = (
    "Use method='sweep' (no constraints) or 'columns', a larger tol or step, or a lower max_cost"
)

MAX_FLAGS = 2**28

Triple = tuple[int, int, int]
Choice = tuple[int, int, int, int]


class Sets(NamedTuple):
    """The augmented MDP as the paper has it, by triples i = (x, y, z) and totals k."""

    actions: dict[Triple, list[Choice]]  # U(i), each with i itself
    entering: dict[Triple, list[tuple[float, Choice]]]  # (j, u) that lead to i, with P'(i | j, u)
    ending: dict[int, list[tuple[float, Choice]]]  # the same for the runs that end with k
    beta: dict[Triple | int, float]  # the probability of starting there


class LayeredMDP:
    """The last layer holds every run whose total is certain to reach the cap."""

    def __init__(self, grid: Grid, cap: int, limits: Limits | None = None) -> None:
        model, to_goal = grid.model, grid.cheapest_to_goal
        self.grid, self.cap = grid, cap
        self._lowest = min(grid.cheapest, cap)
        self._width = cap - self._lowest + 1
        self._keys = self._reachable(limits or grid.limits)

        # Per node. ``least`` is the least that the total can still be, up to the cap.
        self.row, self.least = self._pairs(self._keys)
        self.z, self.x = np.divmod(self.row, grid.augmented.states)
        self.last = self.least == cap
        # The last layer's y is the cap, unless gains to come put some lower layer's that high.
        to_come = to_goal[self.row]
        self.y = np.where(self.last, cap - np.minimum(to_come, 0), self.least - to_come)
        self.ends = model.goal[self.row]
        self.start = np.zeros(len(self.row))
        self.start[self.find(grid.starts, to_goal[grid.starts])] = model.start[grid.starts]

        self.bounds, self.choice = gather(model.choices, self.row)  # per node; per variable
        self.node, self.u = owners(self.bounds), model.action[self.choice]

        bounds, self.outcome = gather(model.outcomes, self.choice)  # per move
        self._variable, self._chance = owners(bounds), model.probability[self.outcome]
        self._before = self.least[self.node[self._variable]]
        self._after = self._before + grid.detour[self.outcome]
        self.target = self.find(model.target[self.outcome], self._after)
        check_time_limit()
        # inflow[i, j]: the probability that variable j leads to node i.
        self.inflow = csr_array(
            (self._chance, (self.target, self._variable)),
            shape=(len(self.row), len(self.choice)),
        )

    @property
    def capped(self) -> bool:
        """Whether any run can reach the cap."""
        return bool(self.last.any())

    def find(self, row: Ints, least: Ints) -> Ints:
        """The node of each state with the least that its total can still be."""
        return np.searchsorted(self._keys, self._key(row, least))

    def expectation(self, pay: Callable[[Ints], Floats]) -> tuple[float, Floats]:
        """E[pay(total)] as a constant and a coefficient for each variable, for a pay on steps that
        is straight from the cap on. Each rise is counted at the move that makes it certain.

        The flow after a rare move can vanish in a solver's tolerance; the flow before it does not.
        """
        grid = self.grid
        at_start = grid.model.start[grid.starts] @ pay(grid.cheapest_to_goal[grid.starts])
        return float(at_start), self.per_variable(pay(self._after) - pay(self._before))

    def per_variable(self, values: Floats) -> Floats:
        """The mean of a value given for each move."""
        return np.bincount(self._variable, self._chance * values, len(self.choice)).astype(float)

    def sets(self) -> Sets:
        """The same, in the form that the equations sum over."""
        nodes = list(zip(self.x.tolist(), self.y.tolist(), self.z.tolist(), strict=True))
        pairs = zip(self.node.tolist(), self.u.tolist(), strict=True)
        choices = [(*nodes[i], u) for i, u in pairs]
        check_time_limit()
        sources = map(choices.__getitem__, self.inflow.indices.tolist())
        moves = list(zip(self.inflow.data.tolist(), sources, strict=True))
        own, into, starts = self.bounds.tolist(), self.inflow.indptr.tolist(), self.start.tolist()
        sets = Sets({}, {}, {k: [] for k in np.unique(self.y[self.ends]).tolist()}, {})
        for i, (node, ends) in enumerate(zip(nodes, self.ends.tolist(), strict=True)):
            check_time_limit()
            if ends:
                sets.ending[node[1]] += moves[into[i] : into[i + 1]]
                sets.beta[node[1]] = sets.beta.get(node[1], 0.0) + starts[i]
            else:
                sets.actions[node] = choices[own[i] : own[i + 1]]
                sets.entering[node], sets.beta[node] = moves[into[i] : into[i + 1]], starts[i]
        return sets

    def _key(self, row: Ints, least: Ints) -> Ints:
        return row * self._width + (np.minimum(least, self.cap) - self._lowest)

    def _pairs(self, keys: Ints) -> tuple[Ints, Ints]:
        row, above = np.divmod(keys, self._width)
        return row, above + self._lowest

    def _reachable(self, limits: Limits) -> Ints:
        """Search outward from the starts, and refuse as soon as there are too many variables."""
        grid, model = self.grid, self.grid.model
        if model.size * self._width >= 2**63:
            raise limit_error(limits, "variables", SMALLER)
        detour, offered = grid.detour, np.diff(model.choices)
        keys = self._key(grid.starts, grid.cheapest_to_goal[grid.starts])
        seen, found, variables = _Seen(model.size * self._width), [], 0
        while len(fresh := seen.add(keys)):
            check_time_limit()
            found.append(fresh)
            row, least = self._pairs(fresh)
            variables += int(offered[row].sum())
            check_limit(limits, "variables", variables, SMALLER)
            bounds, outcome = gather(grid.spans, row)
            after = np.repeat(least, np.diff(bounds)) + detour[outcome]
            keys = self._key(model.target[outcome], after)
        return np.sort(np.concatenate(found))


class _Seen:
    """A set of whole numbers below a size; as flags where those fit, which is far quicker."""

    def __init__(self, size: int) -> None:
        self._flags = np.zeros(size, bool) if size <= MAX_FLAGS else None
        self._set: set[int] = set()

    def add(self, keys: Ints) -> Ints:
        """Returns those that are new, each once."""
        if self._flags is None:
            fresh = set(pd.unique(keys).tolist()) - self._set
            self._set |= fresh
            return np.fromiter(fresh, np.int64, len(fresh))
        new = pd.unique(keys[~self._flags[keys]])
        self._flags[new] = True
        return new
