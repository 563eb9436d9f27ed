"""From plans on a plain model back to a policy in the user's labels."""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import ProperArrays, owners
from ...core.augmented import AugmentedMDP
from ...core.law import TailAccuracy
from ...core.rules import Plans, Rules
from ...dp.evaluation import forward
from ...dp.evaluation.policy_graph import policy_graph
from ...dp.grid import Grid
from ...model.record import Model
from ...policies.table import PolicyTable


def counting_policy(
    model: Model, grid: Grid, plans: Plans, *, counts: bool, mixes: bool
) -> PolicyTable:
    """The policy that follows plans made on a grid. See ``Problem.policy``."""
    plans = [(share, _settled_past_cut(grid, rules, mixes)) for share, rules in plans]
    table = labelled(model, grid.augmented, plans)
    if counts or any(rules.changes().any() for _, rules in plans):
        table.step, table.rounding, table.column = grid.step, grid.rounding, grid.column
        if grid.column == "cost":
            table.discount, table.signed = model.timing.discount, model.signed
    else:
        table.plans = [(share, r._replace(since=0 * r.since)) for share, r in table.plans]
    return table


def labelled(model: Model, augmented: AugmentedMDP[ProperArrays], plans: Plans) -> PolicyTable:
    """The policy that follows plans whose rules go by no total."""
    table = PolicyTable(model.states, model.actions, plans, counters=augmented.counters)
    if model.timing.depends_on_time:  # the last stage of the plain model holds only goals
        acting = np.arange(augmented.model.size - table.width)
        table.plans = [(share, rules.rows(acting)) for share, rules in plans]
    return table


def _settled_past_cut(grid: Grid, rules: Rules, mixes: bool) -> Rules:
    """The same plan, with no rule past the cut that depends on the count.

    The grid adds all the rest to its count at the cut, and a controller does not. Nothing that
    happens later depends on the count, so a state's rules can be drawn from as often as they were
    used. Unless constraints are being met by ``mixes``, they are equally good, and the last serves.
    """
    augmented, row = grid.augmented, owners(rules.bounds)
    if (
        augmented.counted_stages is None
        or not (late := rules.changes() & (augmented.stage(row) >= augmented.counted_stages)).any()
    ):
        return rules
    rows, shape = np.unique(row[late]), (augmented.model.size, int(rules.action.max()) + 1)
    last = rules.bounds[rows + 1] - 1
    weights = csr_array((np.full(len(rows), 1e-300), (rows, rules.action[last])), shape=shape)
    if mixes:
        graph = policy_graph(grid.model, rules)
        steps = grid.steps[graph.outcome]
        _, occupancy = forward.distribution(graph, steps, grid.step, TailAccuracy(), grid.limits)
        place = graph.state[owners(graph.bounds)], grid.model.action[graph.choices(grid.model)]
        weights = weights + csr_array((occupancy, place), shape=shape)
    weights = weights[rows]
    weights.data /= np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
    weights.data[weights.data < 1e-15] = 0
    weights.eliminate_zeros()
    bounds, action = (part.astype(np.int64) for part in (weights.indptr, weights.indices))
    source = np.arange(len(rules.bounds) - 1)
    source[rows] = len(source) + np.arange(len(rows))
    return rules.followed_by(Rules(bounds, 0 * action, action, weights.data)).rows(source)
