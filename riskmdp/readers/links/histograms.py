"""A continuous law as a histogram with the same mean and variance, and the same upper tail.

The bins are equally wide in z, the standard normal's quantile, so they thin out into the tail. Each
becomes one point at its own mean. That loses the variance within the bins, which the total of a
long route would miss, so the points are then moved apart to restore it.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from ...core.arrays import Floats, Ints

# From the probability above each of some points, to each law's value there: (laws, points)
Quantiles = Callable[[Floats], Floats]

# A small network's routes have few links, so each link's shape shows in the total.
_POINTS_BY_LINKS = {100: 128, 1_000: 64, 10_000: 32}
_FEWEST_POINTS = 16
_LOWEST, _HIGHEST = -2.5, 4.0  # the outer edges of the inner bins, in z
_FARTHEST = 7.5  # the probability beyond this z is 3e-14
_NODES = 3  # of the quadrature in each bin
_PIECES = 5  # into which the quadrature cuts each of the two outer bins


def points_for(links: int) -> int:
    """The size of each histogram, in a network with so many continuous laws."""
    return next((n for most, n in _POINTS_BY_LINKS.items() if links <= most), _FEWEST_POINTS)


def bin_edges(size: int) -> Floats:
    """The probability below each inner edge of so many bins."""
    return special.ndtr(np.linspace(_LOWEST, _HIGHEST, size - 1))


def histograms(quantiles: Quantiles, size: int) -> tuple[Floats, Floats]:
    """The points of some laws, shaped (laws, size), and the probabilities that they share."""
    z, weight, starts = _quadrature(size)
    values = quantiles(special.ndtr(-z))
    probability = np.add.reduceat(weight, starts)
    points = np.add.reduceat(values * weight, starts, axis=1) / probability
    mean = (points @ probability)[:, None]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        wanted = np.sqrt(((values - mean) ** 2 @ weight) / ((points - mean) ** 2 @ probability))
        # No point may leave the range of its law.
        down = (mean - values[:, :1]) / (mean - points[:, :1])
        up = (values[:, -1:] - mean) / (points[:, -1:] - mean)
    # A bin of width h loses h²/12. Much more than that is lost in a heavy tail, and stays lost.
    most = 1 + ((_HIGHEST - _LOWEST) / (size - 2)) ** 2 / 8
    stretch = np.fmin(np.fmin(wanted[:, None], most), np.fmin(down, up))
    return np.maximum(mean + np.fmax(stretch, 1) * (points - mean), 0), probability


@cache
def _quadrature(size: int) -> tuple[Floats, Floats, Ints]:
    """Values of z, their probabilities, and where each bin's values begin."""
    inner = np.linspace(_LOWEST, _HIGHEST, size - 1)
    below = np.linspace(-_FARTHEST, _LOWEST, _PIECES + 1)[:-1]
    above = np.linspace(_HIGHEST, _FARTHEST, _PIECES + 1)[1:]
    edges = np.concatenate([below, inner, above])
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    half = np.diff(edges)[:, None] / 2
    z = edges[:-1, None] + half * (1 + nodes)
    weight = (half * weights * np.exp(-(z**2) / 2)).ravel()
    starts = _NODES * np.concatenate([[0], _PIECES + np.arange(size - 1)])
    return z.ravel(), weight / weight.sum(), starts


def _lognormal(cv: Floats, above: Floats) -> Floats:
    sigma = np.sqrt(np.log1p(cv**2))
    return np.exp(-sigma * special.ndtri(above) - sigma**2 / 2)


def _gamma(cv: Floats, above: Floats) -> Floats:
    return special.gammainccinv(cv**-2, above) * cv**2


def _normal(cv: Floats, above: Floats) -> Floats:
    return 1 - cv * special.ndtri(above * special.ndtr(1 / cv))


FAMILIES = {"lognormal": _lognormal, "gamma": _gamma, "normal": _normal}


def family_histograms(family: str, mean: Floats, std: Floats, size: int) -> tuple[Floats, Floats]:
    """The histograms of laws of one family. A normal law is cut at 0, which raises its mean."""
    cv, which = np.unique(std / mean, return_inverse=True)
    shapes, probability = histograms(lambda above: FAMILIES[family](cv[:, None], above), size)
    if family != "normal":
        shapes /= (shapes @ probability)[:, None]
    return shapes[which] * mean[:, None], probability
