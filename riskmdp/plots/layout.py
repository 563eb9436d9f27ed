"""Where to draw the states of a model."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from ..core.arrays import Floats, Ints
from ..errors import ModelError
from ..support.labels import show

_PIVOTS = 30
_MAX_REFINED = 200


def given(states: Sequence[Hashable], positions: Mapping[Any, Any]) -> Floats:
    """The user's own ``{state: (x, y)}``."""
    points = np.empty((len(states), 2))
    for i, state in enumerate(states):
        try:
            x, y = positions[state]
            points[i] = x, y
        except (LookupError, TypeError, ValueError):
            raise ModelError(
                f"positions is a dict {{state: (x, y)}}, and has no such pair for {show(state)}."
            ) from None
    return points


def by_distance(size: int, edges: Ints, start: int) -> Floats:
    """Points whose distances resemble those in the graph, with the start on the left.

    This is multidimensional scaling from a few pivots. States with no link to the start get NaN.
    """
    graph = csr_array((np.ones(len(edges)), tuple(edges.T.astype(np.int32))), shape=(size, size))

    def hops(sources: Any) -> Floats:
        return csgraph.dijkstra(graph, directed=False, indices=sources, unweighted=True)

    linked = np.flatnonzero(np.isfinite(hops(start)))
    rows = [hops(start)[linked]]
    for _ in range(min(_PIVOTS, len(linked))):
        rows.append(hops(linked[np.min(rows, axis=0).argmax()])[linked])
    squares = np.square(rows).T
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    directions, weights, _ = np.linalg.svd(squares, full_matrices=False)
    points = np.full((size, 2), np.nan)
    points[linked] = directions[:, :2] * np.sqrt(weights[:2])
    if 1 < len(linked) <= _MAX_REFINED:
        points[linked] = _refined(points[linked], hops(linked)[:, linked])
    return points * [-1 if points[start, 0] > 0 else 1, 1]


def _refined(points: Floats, wanted: Floats) -> Floats:
    """Stress majorisation, which parts the states that scaling leaves on top of each other."""
    points = points + np.random.default_rng(0).normal(0, 0.01, points.shape)
    weight = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, rcond=1e-10)
    for _ in range(100):
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        pull = weight * wanted / np.maximum(apart, 1e-9)
        points = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ points
    return points
