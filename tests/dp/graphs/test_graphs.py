"""The graph kernels, beside SciPy's."""

import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

from riskmdp.dp.graphs import paths, traversal


def random_graph(seed, nodes=30):
    """Spans, targets and lengths, with some nodes that have no edge and some edges of length 0."""
    random = np.random.default_rng(seed)
    matrix = csr_array(random.random((nodes, nodes)) < 0.07, dtype=float)
    matrix.data = random.choice([0.0, 2.0, 2.0, 7.0], matrix.nnz)
    return matrix, *(a.astype(np.int64) for a in (matrix.indptr, matrix.indices, matrix.data))


@pytest.mark.parametrize("seed", range(3))
def test_distances_are_dijkstras(both_ways, seed):
    matrix, spans, target, length = random_graph(seed)
    found = traversal.distances(spans, target, length, np.array([0, 1]))
    expected = csgraph.dijkstra(matrix, indices=[0, 1], min_only=True)
    assert np.where(found < traversal.FAR, found, np.inf).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_components_come_in_reverse_topological_order(both_ways, seed):
    matrix, spans, target, _ = random_graph(seed)
    found = traversal.components(spans, target, np.ones(len(target), bool), np.arange(30))
    _, expected = csgraph.connected_components(matrix, connection="strong")
    assert np.array_equal(found[:, None] == found, expected[:, None] == expected)
    assert (found[target] <= np.repeat(found, np.diff(spans))).all()


def test_a_negative_edge_is_used_and_a_negative_cycle_is_shown(both_ways):
    def to_goal(back):
        spans, target, goal = np.array([0, 1, 3, 3]), np.array([1, 0, 2]), np.arange(3) == 2
        return paths.cheapest_to_goal(spans, target, np.array([-2.0, back, 5]), goal, np.arange(3))

    assert to_goal(back=2).tolist() == [3, 5, 0]
    with pytest.raises(paths.NegativeCycle) as raised:
        to_goal(back=1)
    assert sorted(raised.value.edges) == [0, 1]
