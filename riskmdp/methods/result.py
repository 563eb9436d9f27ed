"""The two results of a solve: the optimum on one grid, and a policy with its proof."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..core.arrays import Flags, Floats, Ints
from ..core.law import PolicyStats
from ..core.steps import from_steps
from ..core.tolerances import NEGLIGIBLE_MASS, ROUNDOFF
from ..errors import SolverError
from ..measures.terms import Term, WeightedSum
from ..policies.table import PolicyTable
from .pricing.bounds import BoundCurve
from .pricing.columns import Mixture

Proof: TypeAlias = Literal["sweep", "solver"]  # whose arithmetic a lower bound rests on


def scan_frame(s: np.ndarray, values: Floats, solved: Flags, step: float) -> pd.DataFrame:
    """``Solution.scan``, from the values of s in steps."""
    names = np.array(["ruled out", "solved", "infeasible"], object)
    status = names[np.where(values == np.inf, 2, solved)]
    return pd.DataFrame({"s": from_steps(s, step), "objective": values, "status": status})


@cache
def empty_scan() -> pd.DataFrame:
    """The scan of a task that has no threshold. Copy it before you change it."""
    return scan_frame(np.zeros(0), np.zeros(0), np.zeros(0, bool), 1.0)


class Bans(NamedTuple):
    """The choices of a grid that a policy must not take, in each band of the cost so far."""

    breaks: Ints  # where each band but the first begins
    flags: Flags  # [band, choice]


@dataclass(frozen=True, eq=False, kw_only=True)
class GridResult:
    """The optimum of a task on one grid, as a method returns it."""

    lower_bound: float = -math.inf
    proof: Proof = "sweep"
    bound_curves: tuple[BoundCurve, ...] = ()  # lower bounds at each s
    cancellation_scale: float = 0.0  # the size of the terms that cancel in the bound
    # Where the user's constraints use s, the best s that they allow may overstate a policy's AVaR,
    # and ``lower_bound`` with it. This is then the bound that holds at any s.
    bound_at_any_s: float | None = None
    scan: pd.DataFrame = field(default_factory=empty_scan)

    value: float = math.inf  # of the best solution found, which the next four describe
    mixture: Mixture = field(default_factory=list)  # it may be empty if no policy was asked for
    thresholds: dict[Term, float] = field(default_factory=dict)  # each in its total's own unit
    variables: Floats = field(default_factory=lambda: np.zeros(0))  # the user's
    # The shadow prices of the declared constraints, then of the added ones.
    prices: Floats = field(default_factory=lambda: np.zeros(0))
    stopped_early: str | None = None  # why the search could not go on, if it could not
    timed_out: SolverError | None = None  # the error to raise, if a time limit ended the work
    bans: Bans | None = None  # those of constraints that cannot be priced
    # In a team: each member's mixture, which is empty if it is not sent, and its thresholds.
    members: tuple["GridResult", ...] = ()
    # If the optimum uses a ray, and so is no mixture of policies: each member's part but for that.
    without_rays: tuple["GridResult", ...] = ()

    @property
    def parts(self) -> Sequence["GridResult"]:
        """The result of each member. One robot is a team of one."""
        return self.members or [self]

    @property
    def at_thresholds(self) -> dict[Term, Term]:
        """For each AVaR term, the expected loss that it is at its threshold."""
        return {term: term.at_thresholds(s, s) for term, s in self.thresholds.items()}

    @property
    def has_policy(self) -> bool:
        """Whether it holds a feasible solution."""
        return bool(self.mixture or self.members)

    def with_mixtures(self, mixtures: Sequence[Mixture]) -> "GridResult":
        """The same, with another mixture for each member."""
        pairs = zip(self.parts, mixtures, strict=True)
        parts = tuple(replace(part, mixture=mixture) for part, mixture in pairs)
        return replace(self, members=parts) if self.members else parts[0]


class ConstraintCheck(NamedTuple):
    """A row of ``Solution.constraints``: a constraint, as the policy meets it."""

    constraint: str
    bound: float
    achieved: float
    slack: float
    shadow_price: float


class EvaluatedPolicy(NamedTuple):
    """A policy in the user's labels, and what it does on the user's own model."""

    table: PolicyTable
    stats: PolicyStats


Policies: TypeAlias = Mapping[int, EvaluatedPolicy]  # of each member that is sent


@dataclass(frozen=True, eq=False, kw_only=True)
class CertifiedResult:
    """Policies, their value (at most, if costs are rounded) and a lower bound."""

    objective: WeightedSum
    value: float
    lower_bound: float
    proof: Proof = "sweep"
    min_scale: float  # in the gap, a value nearer to 0 than this counts as this large
    method: str
    policies: Policies
    scan: pd.DataFrame = field(default_factory=empty_scan)
    checks: tuple[ConstraintCheck, ...] = ()
    stopped_early: str | None = None  # as in GridResult, like the next
    timed_out: SolverError | None = None

    @property
    def gap(self) -> float:
        """As ``Solution.gap``."""
        return relative_gap(self.value, self.lower_bound, self.min_scale)


def relative_gap(value: float, lower_bound: float, min_scale: float) -> float:
    """Their difference, relative to the larger; 0 if it is rounding error alone."""
    difference, scale = value - lower_bound, max(abs(value), abs(lower_bound), min_scale)
    if difference == math.inf:
        return difference
    return difference / scale if difference > ROUNDOFF * scale + NEGLIGIBLE_MASS else 0.0


def checked_bound(bound: float, value: float, tolerance: float, proof: Proof = "sweep") -> float:
    """A lower bound, cut to a value that a policy achieves. Raises if it is well above that."""
    if bound <= value + tolerance + NEGLIGIBLE_MASS or bound <= value:
        return float(min(bound, value))
    remedy = "Try another solver" if proof == "solver" else "This is a fault in riskmdp: report it"
    raise SolverError(
        f"The {proof} proved that no policy can beat {bound:.12g}, yet one achieves {value:.12g}, "
        f"so neither figure can be trusted. {remedy}."
    )
