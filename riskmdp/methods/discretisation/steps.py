"""Which totals are counted, and in what steps.

The sweep counts one total: the cost if any term is nonlinear in it, and otherwise a resource. Each
other resource with a nonlinear term becomes a counter in the state, up to the last breakpoint.
"""

import math
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import ProperArrays
from ...core.augmented import AugmentedMDP
from ...core.memory import Counter
from ...core.rules import Plans
from ...core.steps import MAX_INTEGER, Rounding
from ...core.tolerances import ROUNDOFF
from ...dp.grid import Grid, OutOfRange, whole_steps
from ...dp.sweep.sweep import COARSER_STEP_REMEDY
from ...errors import ModelError
from ...measures.terms import Term, WeightedSum
from ...model.augmentation import (
    BYTES_PER_OUTCOME,
    EARLIER_STAGE_REMEDY,
    augment_for_solving,
    check_copies_fit,
)
from ...model.record import Model
from ...policies.table import PolicyTable
from ...support.arguments import number
from ...support.limits import Limits, check_limit
from .horizon import Surrogate, given_step, validate_horizon
from .neutral import NeutralEstimate, estimate
from .plans import policy_from_grid_plans
from .resources import (
    accurate_unrolling,
    first_unrolling,
    refuse_infinite,
    refuse_unsupported,
    with_sparing_continuation,
)
from .scales import Scale

# The layers times outcomes that are worth spending to be exact, by method.
SWEEP_EFFORT, COLUMNS_EFFORT, LP_EFFORT = 1e8, 1e7, 3e5
LAYER_OVERHEAD = 100  # what a layer costs by itself, in outcomes
SWEEPS_PER_THRESHOLD = 30  # each further AVaR term takes about so many times the sweeps
CHEAP_REFINEMENT = 8  # a discretisation is cheap if so many times its work is within the effort
MIN_OUTCOMES = 8  # a cell costs as much as so many outcomes at the least
FIRST_GAP = 0.01  # a finer tol is reached from this one, which shows what it will cost
FIRST_AIM = 0.9  # the first step aims at this share of the gap allowed
RANGE = 32  # a step serves for totals up to so many times those that it was chosen for
FIRST_LEVELS = 32  # of a counter whose resource is rounded
EXACT_LEVELS = 256  # up to so many levels, a counter takes the exact step
COUNTER_GROWTH = 1.5  # the least factor by which a counter's range grows
MAX_UNROLLING = 64  # the factor by which an endless model may grow to meet a constraint
MAX_CANCELLATION = 10  # gains that cancel costs shrink the first step by at most this factor
NEAR_ZERO = 0.01  # of what a run pays and gains in all: a total within it counts as that large


@dataclass(frozen=True, eq=False, kw_only=True)
class Discretisation:
    """The steps in which a model's totals are counted. It never changes: refining gives another.

    Make the first with ``discretise``.
    """

    model: Model
    limits: Limits
    tol: float
    horizon: int | None
    given_step: float | None
    effort: float  # the layers times outcomes that are worth spending to be exact
    relative_sweeps: float  # those that the search will take, over those for one AVaR term
    base: AugmentedMDP[ProperArrays]  # the model with no counters, and not unrolled for a discount

    terms: Mapping[Term, None] = field(default_factory=dict)  # a set, in order
    furthest_terms: tuple[Term, ...] = ()  # of each kind, the one that needs the most counted
    scales: tuple[Scale, ...] = ()  # that of the total which the sweep counts, then the counters'
    unrolled_stages: int = 0  # of an endless model, for the sake of its undiscounted resources
    spared: tuple[str, ...] = ()  # those of which the policy uses the least after these stages
    distinct_stages: int = 0  # the first stages that the states must tell apart
    steps_locked: bool = False  # whether a Pyomo model must keep these steps
    below_penalty: bool = False  # whether the step is for a deadline, far below a penalty

    _estimates: dict[str, NeutralEstimate] = field(default_factory=dict)
    _grids: dict[Rounding, tuple[object, Grid, Surrogate | None]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # The cache of grids is inherited and not shared, so that no successor evicts one of ours.
        object.__setattr__(self, "_grids", dict(self._grids))

    @property
    def step(self) -> float:
        """The step of the total that the sweep counts."""
        return self.scales[0].step

    @property
    def key(self) -> Hashable:
        """The same for two whose grids are the same, and stay so as they are refined."""
        scales = tuple((one.column, one.step, one.typical_total) for one in self.scales)
        stages = self.horizon, self.unrolled_stages, self.distinct_stages
        return id(self.model), self.limits, self.given_step, frozenset(self.terms), scales, stages

    @property
    def has_fixed_steps(self) -> bool:
        """Whether the steps must stay as they are."""
        return self.steps_locked or self.given_step is not None

    @property
    def is_rounded(self) -> bool:
        """Whether a total is only bracketed: a step leaves a remainder, or runs are endless."""
        return any(scale.is_rounded for scale in self.scales)

    @property
    def is_bracketed(self) -> bool:
        """Whether totals are rounded both ways. With a horizon they are rounded only down."""
        return self.is_rounded and not self.horizon

    @property
    def truncates_resources(self) -> bool:
        """Whether the grids may undercount an undiscounted resource after their last stage."""
        return self.unrolled_stages > 0

    @property
    def is_exact(self) -> bool:
        """Whether its grids lose nothing of any total, but for a timeout."""
        return not (self.is_rounded or self.truncates_resources)

    @property
    def surrogate_loses_something(self) -> bool:
        """Whether there is a horizon, under which some total may be less than the true one."""
        surrogate = self._grids[self.grid("up").rounding][2]
        return surrogate is not None and (self.is_rounded or surrogate.may_time_out)

    @property
    def may_be_refined(self) -> bool:
        """Whether a finer one would lose less, and is allowed."""
        return not (self.is_exact or self.has_fixed_steps or self.horizon)

    @property
    def is_cheap(self) -> bool:
        """Whether a step some times finer would still be little work."""
        outcomes = max(len(self.base.model.target) / self.base.model.size, MIN_OUTCOMES)
        return CHEAP_REFINEMENT * self._swept_cells * outcomes <= self.effort

    @property
    def is_cheap_to_unroll(self) -> bool:
        """Whether an endless model twice as long would still be little work."""
        longest = min(self._cheap_stages, MAX_UNROLLING * first_unrolling(self.model))
        return 2 * self.unrolled_stages <= longest

    def neutral_estimate(self, column: str | None = None) -> NeutralEstimate:
        """The size of a column's total; by default, of the one that the sweep counts."""
        if (column := column or self.scales[0].column) not in self._estimates:
            self._estimates[column] = estimate(self.base, column, self.model.timing.discount)
        return self._estimates[column]

    def min_scale(self, measures: WeightedSum) -> float:
        """The size below which the errors in a sum are absolute, and not relative.

        It is 0, unless gains cancel costs or a discounted total that may be 0 is only bracketed.
        """
        on_cost = measures.filter_terms(lambda term: term.column == "cost")
        if not (on_cost and (self.model.signed or self.model.timing.discount < 1)):
            return 0.0
        mean, magnitude, _ = self.neutral_estimate("cost")
        return sum(abs(w) * term.sensitivity(mean, NEAR_ZERO * magnitude) for w, term in on_cost)

    def augmented(
        self, rounding: Rounding, every_stage: bool = False
    ) -> AugmentedMDP[ProperArrays]:
        """The augmented MDP. With ``every_stage``, a model with stages counts the cost in all."""
        counters, length, counted_stages = self._shape(rounding)
        counted_stages = None if every_stage and self.model.timing.stages else counted_stages
        if not (counters or length or counted_stages):
            return self.base
        return augment_for_solving(
            self.model,
            counters,
            length,
            counted_stages,
            self.limits,
            charges_to_go=self.truncates_resources,
            finite=self.spared,
        )

    def grid(self, rounding: Rounding) -> Grid:
        """The totals in steps, rounded this way if they must be. With a horizon, always down."""
        rounding = ("down" if self.horizon else rounding) if self.is_rounded else "none"
        scale = self.scales[0]
        key = scale.column, scale.step, self._shape(rounding), self.truncates_resources, self.spared
        if rounding in self._grids and self._grids[rounding][0] == key:
            _, grid, surrogate = self._grids[rounding]
        else:
            augmented = self.augmented(rounding)
            surrogate = Surrogate(augmented, self.horizon, self.limits) if self.horizon else None
            grid = Grid(
                surrogate.augmented if surrogate else augmented,
                column=scale.column,
                step=scale.step,
                rounding=rounding,
                limits=self.limits,
                tie_break=surrogate.tie_break if surrogate else None,
            )
        max_total = np.inf if self.has_fixed_steps else RANGE * scale.typical_total / scale.step
        grid = grid.with_max_total(max_total)
        self._grids[rounding] = key, grid, surrogate
        return grid

    def continued(self, plans: Plans) -> tuple[Grid, Plans]:
        """A grid of the true model, and plans on it that follow those made on ``grid("up")``.

        With a horizon d it has d + 1 stages. The last repeats, and in it the plans are
        risk-neutral.
        """
        grid = self.grid("up")
        if (surrogate := self._grids[grid.rounding][2]) is None:
            return grid, plans
        return surrogate.true_grid(grid), surrogate.with_neutral_continuation(plans)

    def policy(
        self,
        plans: Plans,
        keeps_total: bool,
        is_constrained: bool = False,
        *,
        is_continued: bool = False,
    ) -> PolicyTable:
        """The policy, in the user's labels, that follows plans made on the costs rounded up.

        With ``keeps_total`` it counts its total even if no rule needs that. ``is_constrained`` says
        that the plans randomise to meet constraints, so that their randomisation must be kept.
        ``is_continued`` says that they are on the grid that ``continued`` gives.
        """
        grid = self.grid("up")
        if (surrogate := self._grids[grid.rounding][2]) and not is_continued:
            plans = surrogate.with_neutral_continuation(plans)
        if self.spared and not self.steps_locked:
            plans = with_sparing_continuation(self.model, grid.augmented, self.spared, plans)
        return policy_from_grid_plans(self.model, grid, plans, keeps_total, is_constrained)

    def including(self, terms: Iterable[Term]) -> "Discretisation":
        """One that counts whatever these terms need too. It spares no resource."""
        timing, added = self.model.timing, dict.fromkeys(terms)
        furthest = _furthest_of_each_kind([*self.furthest_terms, *added])
        nonlinear = sorted((t for t in furthest if t.is_nonlinear), key=lambda t: t.level is None)
        columns = sorted(dict.fromkeys(t.column for t in nonlinear), key=lambda c: c != "cost")
        stages, (column, *resources) = self.unrolled_stages, columns or ["cost"]
        refuse_unsupported(self.model, added)
        if any(timing.accrues_for_ever(term.column) for term in furthest):
            stages = stages or first_unrolling(self.model)
        keeps_column = self.scales and self.scales[0].column == column
        scales = [self.scales[0] if keeps_column else self._first_scale(column)]
        scales += [self._counter_scale(name, nonlinear) for name in resources]
        return replace(
            self,
            terms={**self.terms, **added},
            furthest_terms=furthest,
            scales=tuple(scales),
            unrolled_stages=stages,
            spared=(),
        )

    def with_stages(self, count: int) -> "Discretisation":
        """One whose states tell the stages 0 to ``count - 1`` from each other and from the rest."""
        if self.model.timing.stages or self.horizon or count <= self.distinct_stages:
            return self
        counters, _, _ = self._shape("up")
        copies = (count + 1) * math.prod(counter.size for counter in counters)
        base = self.model.proper or self.model.full
        check_copies_fit(base, copies, self.limits, EARLIER_STAGE_REMEDY)
        return replace(self, distinct_stages=count)

    def accurate_for(self, column: str) -> "Discretisation":
        """One that misses next to nothing of the risk-neutral policy's total of a resource.

        It is this one if that is so already, or if unrolling so far would not be cheap.
        """
        model = self.model
        if not (model.timing.accrues_for_ever(column) and model.full.goal.any()):
            return self
        stages = accurate_unrolling(model, self.base, column, self._cheap_stages)
        if stages is None or stages <= self.unrolled_stages:
            return self
        return replace(self, unrolled_stages=max(stages, first_unrolling(model)))

    def sparing(self, columns: Iterable[str]) -> "Discretisation":
        """One for a task that needs a finite total of these undiscounted resources too.

        Its grids leave out the choices that risk an infinite total, which loses no such policy, and
        its policies use the least of them after the unrolled stages.
        """
        spared = tuple(dict.fromkeys((*self.spared, *columns)))
        refuse_infinite(self.model, spared)
        return replace(self, spared=spared)

    def spares(self, columns: Iterable[str]) -> bool:
        """Whether it is ``sparing`` all of these resources."""
        return set(columns) <= set(self.spared)

    def unrolled_further(self) -> "Discretisation":
        """One in which an endless model is twice as long."""
        return replace(self, unrolled_stages=2 * self.unrolled_stages)

    def rescaled(self, total: float) -> "Discretisation":
        """One whose sweep has the step that suits totals of this size."""
        return replace(self, scales=(self._scale_for(self.scales[0], total), *self.scales[1:]))

    def widened(self, needed: OutOfRange) -> "Discretisation":
        """One that counts further, since a total has proved far higher than it seemed."""
        if needed.column in (None, self.scales[0].column):
            return self.rescaled(max(RANGE * self.scales[0].typical_total, needed.total))
        scales = (
            scale._replace(
                typical_total=max(COUNTER_GROWTH * scale.typical_total, needed.total, scale.step)
            )
            if scale.column == needed.column
            else scale
            for scale in self.scales
        )
        return replace(self, scales=tuple(scales))

    def refined(self, ratio: float, except_for: Container[str] = ()) -> "Discretisation":
        """One in which each step that rounds is smaller, and an endless model is twice as long."""
        scales, growth = list(self.scales), 1.0
        nonlinear = {term.column for term in self.furthest_terms if term.is_nonlinear}
        for i, scale in enumerate(self.scales):
            matters = scale.column in nonlinear or not self.unrolled_stages
            if scale.is_rounded and matters and scale.column not in except_for:
                scales[i] = scale.finer(ratio)
                whole_steps(scale.amounts, scales[i].step, "up")  # refuses what cannot be added
                growth *= scale.step / scales[i].step
        check_limit(self.limits, "cells", self._swept_cells * growth, COARSER_STEP_REMEDY)
        return replace(self, scales=tuple(scales), unrolled_stages=2 * self.unrolled_stages)

    @property
    def _swept_cells(self) -> float:
        return max((grid.swept_cells for _, grid, _ in self._grids.values()), default=0.0)

    @property
    def _cheap_stages(self) -> float:
        """The most stages of an endless model for which its full LP is small."""
        is_layered = any(term.is_nonlinear for term in self.furthest_terms)
        layers = 1 + is_layered * self.scales[0].typical_total / self.step
        budget = min(LP_EFFORT, self.limits.variables, self.limits.memory / BYTES_PER_OUTCOME / 2)
        return budget / (layers * max(len(self.base.model.target), MIN_OUTCOMES))

    def _shape(self, rounding: Rounding) -> tuple[tuple[Counter, ...], int, int | None]:
        """The counters, the stages that are unrolled, and those whose cost is counted."""
        scale, timing = self.scales[0], self.model.timing
        counters = tuple(
            Counter(
                column=one.column,
                step=one.step,
                rounding="down" if rounding == "down" and one.is_rounded else "up",
                cap=math.floor(min(one.typical_total / one.step * (1 + ROUNDOFF), MAX_INTEGER)) + 1,
            )
            for one in self.scales[1:]
        )
        counted_stages, nonlinear = None, any(term.is_nonlinear for term in self.furthest_terms)
        if timing.discount < 1 and scale.column == "cost" and scale.is_rounded:
            counted_stages = self.model.stages_to_count(scale.step) if nonlinear else 0
        length = max(counted_stages or 0, self.unrolled_stages) if timing.endless else 0
        return counters, max(length, self.distinct_stages), counted_stages

    def _first_scale(self, column: str) -> Scale:
        scale = Scale.of(column, self.base.model.columns[column], self.model.timing.endless)
        if step := self.given_step or scale.step:
            return scale._replace(step=step)
        mean, magnitude, _ = self.neutral_estimate(column)
        return self._scale_for(scale, max(abs(mean), magnitude / MAX_CANCELLATION))

    def _scale_for(self, scale: Scale, total: float) -> Scale:
        # Rounding both ways parts the two totals by one step for each payment.
        payments = self.neutral_estimate(scale.column).payments
        coarse = FIRST_AIM * max(self.tol, FIRST_GAP) * total / payments
        outcomes = len(self.base.model.target) * (self.horizon or 1) + LAYER_OVERHEAD
        return scale.chosen_for(total, coarse, self.effort / outcomes / self.relative_sweeps)

    def _counter_scale(self, column: str, nonlinear: Sequence[Term]) -> Scale:
        """A counter goes up to its last deadline, or for AVaR and VaR to twice the usual total."""
        needs = [term.accuracy.up_to for term in nonlinear if term.column == column]
        usual = self.neutral_estimate(column).magnitude if -np.inf in needs else 0.0
        total = max(2 * usual, *needs)
        if known := [s for s in self.scales[1:] if s.column == column and s.typical_total >= total]:
            return known[0]
        scale = Scale.of(column, self.base.model.columns[column])
        coarse = (total or float(scale.amounts.max(initial=0)) or 1.0) / FIRST_LEVELS
        return scale.chosen_for(total, coarse, EXACT_LEVELS)


def _furthest_of_each_kind(terms: Iterable[Term]) -> tuple[Term, ...]:
    """Of the terms with the same class and column, the one with the last breakpoint.

    Those few decide what is counted, so that one more deadline is no more work beside a thousand.
    """
    furthest: dict[tuple[type, str], Term] = {}
    for term in terms:
        known = furthest.setdefault(kind := (type(term), term.column), term)
        if term.accuracy.up_to > known.accuracy.up_to:
            furthest[kind] = term
    return tuple(furthest.values())


def discretise(
    model: Model,
    terms: Sequence[Term],
    effort: float,
    tol: float,
    limits: Limits | None,
    horizon: int | None = None,
    step: float | None = None,
    levels: int | None = None,
) -> Discretisation:
    """Check the user's arguments, and choose the first steps for these terms."""
    tol, limits = number(tol, "tol", 0), Limits() if limits is None else limits
    if not isinstance(limits, Limits):
        raise ModelError(f"limits must be a Limits, as in Limits(memory=8e9), not {limits!r}.")
    return Discretisation(
        model=model,
        limits=limits,
        tol=tol,
        horizon=(horizon := validate_horizon(model, horizon)),
        given_step=given_step(model, horizon, step, levels),
        effort=effort,
        relative_sweeps=SWEEPS_PER_THRESHOLD
        ** max(sum(term.has_threshold for term in terms) - 1, 0),
        base=augment_for_solving(model, (), 0, None, limits),
    ).including(terms)
