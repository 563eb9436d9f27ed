"""The load that a policy puts on each link: its expected number of crossings, with no sampling."""

from scipy.sparse import csr_array

from ..analysis.binding import policy_graphs
from ..core.arrays import Arrays, Floats
from ..core.law import TailAccuracy
from ..dp.evaluation import forward
from ..dp.evaluation.policy_graph import PolicyGraph, stationary_occupancy
from ..dp.grid import whole_steps
from ..model.augmentation import augment_for_evaluation
from ..model.record import Model
from ..policies.table import PolicyTable
from ..support.limits import Limits
from .shared_map import SharedMap

_NO_TAIL = TailAccuracy(target_tail_mass=1.0)  # the occupancy is exact without the law's tail


def crossings(shared: SharedMap, model: Model, policy: PolicyTable) -> csr_array:
    """[from, to]: the expected number of moves between two states of a map, by one of its models.

    An outcome that stays in its state crosses nothing. Over an infinite horizon a move is
    discounted, as it is in ``OccupancyLP.visits``.
    """
    augmented = augment_for_evaluation(model, policy.memories, policy.stages - 1, None, Limits())
    loads = csr_array((len(shared.states),) * 2)
    for share, graph in policy_graphs(model, augmented, policy):
        flow = graph.flow(_occupancy(augmented.model, graph, policy))
        flow *= share * augmented.visit_weight(graph.state)[graph.source]
        state = shared.indices[model][augmented.layout.user_state(graph.state)]
        source, target = state[graph.source], state[graph.target]
        loads += csr_array((flow * (source != target), (source, target)), loads.shape)
    return loads


def _occupancy(model: Arrays, graph: PolicyGraph, policy: PolicyTable) -> Floats:
    """The expected number of times that each rule of one plan is used."""
    if policy.step is None or not graph.changes().any():
        return stationary_occupancy(graph, graph.start)
    steps = whole_steps(model.columns[policy.column][graph.outcome], policy.step, policy.rounding)
    return forward.distribution(graph, steps, policy.step, _NO_TAIL, Limits())[1]
