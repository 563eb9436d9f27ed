"""Bounds on the cost that a run pays after its first d actions, if all policies are proper.

Split the total as C = C_d + R. Then AVaR(C) <= AVaR(C_d) + E[R] / (1 - tau) for every policy, so a
timeout lowers the optimum by at most the greatest E[R], over 1 - tau.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, ProperArrays, owners
from ...dp.sweep.stationary import min_expected_cost
from ...support.progress import progress

MAX_WORK = 4e8  # outcomes visited, step by step, before the rest is extrapolated
_OVERHEAD = 5_000  # what one step costs in Python, counted in outcomes
_MAX_TOTAL = 1e9  # times the largest cost; policy iteration cannot tell greater totals apart
_MIN_DECAY = 0.1 / _MAX_TOTAL  # per step; a slower fall of the survival means greater totals
_MIN_PROBE, _MAX_PROBE = 100, 1000  # backups that look for such a slow fall
_MAX_EXPONENT = 709  # of exp, in floating point


class Bounds(NamedTuple):
    """The timeout's error bounds, and the horizons that an error needs; None if not asked for."""

    paper_bound: float | None
    sharp_bound: float | None
    paper_horizon: float | None
    sharp_horizon: float | None


def timeout_bounds(
    model: ProperArrays, log_gamma: float, tau: float, horizon: int | None, error: float | None
) -> Bounds:
    """The paper has E[R] <= n · K_max · (1 - γ)^floor(d / n) / γ, with all the goals as one of the
    n states. The sharp bound is the greatest E[R] itself. If γ is 0 there is neither."""
    d = horizon or 0
    most = math.inf if error is None else max(error * (1 - tau), math.ulp(0))
    paper = sharp = paper_d = sharp_d = math.inf
    if log_gamma > -math.inf and (horizon or error):
        n = int((~model.goal).sum()) + 1
        decay = _Decay(math.log(n) + _log(model.cost.max(initial=0)) - log_gamma, log_gamma, n)
        paper, paper_d = decay.at(d), decay.horizon(most)
        sharp, sharp_d = _max_remainder(model, d, most)
    return Bounds(
        paper / (1 - tau) if horizon else None,
        min(sharp, paper) / (1 - tau) if horizon else None,
        max(paper_d, 1) if error else None,
        max(min(sharp_d, paper_d), 1) if error else None,
    )


@dataclass(frozen=True)
class _Decay:
    """The bound exp(log_scale) · (1 - q)^floor((d - since) / period), for d >= since.

    q is kept as its logarithm: the paper's is γ, which may be far below the least float.
    """

    log_scale: float
    log_q: float
    period: int
    since: int = 0

    def at(self, d: int) -> float:
        """The bound after d actions."""
        periods = (d - self.since) // self.period
        return _exp(self.log_scale - (periods * self._rate if periods else 0))

    def horizon(self, most: float) -> float:
        """The least d at which the bound is at most ``most``; inf if no float holds it."""
        fall = self.log_scale - math.log(most)
        if fall <= 0:
            return self.since
        if not self._rate or self.period * fall / self._rate == math.inf:
            return math.inf
        return self.since + self.period * max(math.ceil(fall / self._rate), 1)

    @property
    def _rate(self) -> float:
        q = math.exp(self.log_q)
        return -math.log1p(-q) if q < 1 else math.inf


def _max_remainder(model: ProperArrays, horizon: int, most: float) -> tuple[float, float]:
    """The greatest E[R] after ``horizon`` actions, and the least d that brings it down to ``most``.

    R_0 is the greatest expected total from each state, and R_{d+1}(x) = max over u of E[R_d(x')].
    Past ``MAX_WORK`` both answers are upper bounds.
    """
    if not model.cost.any():
        return 0.0, 0
    backup = _max_backup(model)
    last = max(int(MAX_WORK / (len(model.target) + _OVERHEAD)), 2)
    probe = min(max(last // 4, _MIN_PROBE), _MAX_PROBE)  # about a quarter of the allowed work
    if _decays_too_slowly(model, backup, probe):
        return math.inf, math.inf
    rest = earlier = -min_expected_cost(model, -model.mean(model.cost)).value
    if not rest.max() < _MAX_TOTAL * model.cost.max():
        return math.inf, math.inf
    starts = model.starts
    weights = model.start[starts]
    curve = [float(weights @ rest[starts])]
    with progress("Following the worst policy") as bar:
        for d in range(last):
            if curve[-1] == 0 or (d >= horizon and curve[-1] <= most):
                break
            if d == last // 2:
                earlier = rest
            rest = backup(rest)
            curve.append(float(weights @ rest[starts]))
            bar.update()
    beyond = _extrapolate(earlier, rest, curve[-1], last - last // 2, len(curve) - 1)
    enough = np.flatnonzero(np.array(curve) <= most)
    return (
        curve[horizon] if horizon < len(curve) else beyond.at(horizon),
        int(enough[0]) if len(enough) else beyond.horizon(most),
    )


def _max_backup(model: ProperArrays) -> Callable[[Floats], Floats]:
    """The Bellman backup from a value v to max over u of E[v(x')], which is 0 at a goal."""
    shape = len(model.action), model.size
    moves = sparse.csr_array((model.probability, model.target, model.outcomes), shape)
    owner = owners(model.choices)

    def backup(value: Floats) -> Floats:
        result = np.zeros(model.size)
        np.maximum.at(result, owner, moves @ value)
        return result

    return backup


def _decays_too_slowly(model: ProperArrays, backup: Callable[[Floats], Floats], steps: int) -> bool:
    """Whether a few backups show that some policy takes billions of actions to reach a goal.

    On a slippery grid, policy iteration would take hours to find that. The test is valid because no
    later backup lowers a survival probability by more than the current one does.
    """
    survival = (~model.goal).astype(np.float64)  # the greatest probability of not having arrived
    for _ in range(steps):
        before, survival = survival, backup(survival)
        if survival.max() < 0.5:  # every policy is then likely to arrive within a few steps
            break
        if (before - survival).max() < _MIN_DECAY:
            return True
    return False


def _extrapolate(earlier: Floats, rest: Floats, value: float, period: int, since: int) -> _Decay:
    """A geometric bound on the later values.

    The backup is monotone and positively homogeneous. So if one period shrinks every state's value
    by a factor, each later period does too.
    """
    paying = earlier > 0
    factor = (rest[paying] / earlier[paying]).max(initial=0)
    return _Decay(_log(value), _log(1 - factor), period, since)


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def _exp(power: float) -> float:
    return math.exp(power) if power < _MAX_EXPONENT else math.inf
