"""A model made ready for the methods: which totals are counted, and in what steps.

The sweep counts one total: the cost if any term bends on it, and otherwise a resource. Each other
resource that a term bends on becomes a counter in the state, up to where the terms stop bending.
"""

import math
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from ...core.arrays import ProperArrays
from ...core.augmented import AugmentedMDP
from ...core.memory import Counter
from ...core.rules import Plans
from ...core.steps import Rounding
from ...dp.grid import Grid, OutOfRange, whole_steps
from ...dp.sweep.sweep import COARSER
from ...errors import ModelError, TooLargeError
from ...measures.terms import Sum, Term
from ...model.record import Model
from ...model.rewriting import augment_for_solving
from ...policies.table import PolicyTable
from ...support.arguments import number
from ...support.limits import Limits, check_limit
from .horizon import Surrogate, given_step, validate_horizon
from .neutral import Neutral, neutral_of
from .plans import counting_policy
from .scales import Scale

# The layers times outcomes that are worth spending to be exact, by method.
SWEEP_EFFORT, COLUMNS_EFFORT, LP_EFFORT = 1e8, 1e7, 3e5
FIRST_GAP = 0.01  # a finer tol is reached from this one, which shows what it will cost
REACH = 32  # a step serves for totals up to so many times those that it was chosen for
FIRST_LEVELS = 32  # of a counter whose resource is rounded
EXACT_LEVELS = 256  # up to so many levels, a counter takes the exact step
FEW_TO_DEADLINE = 100  # steps
PER_THRESHOLD = 30  # each further AVaR term takes about so many times the sweeps
MANY = 1000  # payments in a run, from which their number may be what is too large
NEAR_ZERO = 0.01  # of what a run pays and gains in all: a total within it counts as that large


class Problem:
    """``effort`` is the number of layers times outcomes that is worth spending to be exact.

    A shallow copy may be changed without harm to the original.
    """

    def __init__(
        self,
        model: Model,
        terms: Iterable[Term],
        effort: float,
        tol: float,
        limits: Limits | None,
        horizon: int | None = None,
        step: float | None = None,
        levels: int | None = None,
    ) -> None:
        self.model, self.effort, self.tol = model, effort, number(tol, "tol", 0)
        self.limits = Limits() if limits is None else limits
        if not isinstance(self.limits, Limits):
            raise ModelError(f"limits must be a Limits, as in Limits(memory=8e9), not {limits!r}.")
        self.horizon = validate_horizon(model, horizon)
        self._given = given_step(model, self.horizon, step, levels)
        self.fixed = self._given is not None  # whether the steps must stay as they are
        self.measuring = False  # whether any gap will do, so that the steps need not shrink
        self.two_scales = False  # whether the step is for a deadline, far below a penalty
        self._bare = augment_for_solving(model, (), 0, None, self.limits)
        self._neutral: dict[str, Neutral] = {}
        self._grids: dict[Rounding, tuple[object, Grid, Surrogate | None]] = {}
        self._terms: tuple[Term, ...] = ()
        self._length = 0  # of an endless model, for the sake of its resources
        self.column = ""  # the total that the sweep counts
        self._scales: dict[str, Scale] = {}  # that total's, then each counter's
        terms = list(terms)
        self._sweeps = PER_THRESHOLD ** max(sum(term.has_threshold for term in terms) - 1, 0)
        self.include(terms)

    def include(self, terms: Iterable[Term]) -> None:
        """Count whatever these terms need too. The grids may then be others."""
        timing, every = self.model.timing, tuple(dict.fromkeys((*self._terms, *terms)))
        bending = sorted((t for t in every if t.bends), key=lambda t: t.level is None)
        columns = sorted(dict.fromkeys(t.column for t in bending), key=lambda name: name != "cost")
        if timing.endless and (resources := [t for t in every if t.column not in ("cost", "")]):
            _refuse_endless(self.model, resources)
            self._length = self._length or math.ceil(8 / (1 - timing.discount))
        self._terms, (column, *others) = every, columns or ["cost"]
        scales = {column: self._scales[column] if column == self.column else self._counted(column)}
        for name in others:
            known = self._scales.get(name) if name != self.column else None
            edges = [t.accuracy.up_to for t in bending if t.column == name]
            total = max(
                0.0, *(2 * self._neutral_of(name).size if e == -np.inf else e for e in edges)
            )
            scales[name] = known if known and known.total >= total else self._tracked(name, total)
        self.column, self._scales = column, scales

    @property
    def step(self) -> float:
        """The step of the total that the sweep counts."""
        return self._scales[self.column].step

    @property
    def neutral(self) -> Neutral:
        """What the least mean shows of the total that the sweep counts."""
        return self._neutral_of(self.column)

    def floor_of(self, body: Sum) -> float:
        """The size below which a sum's errors are not relative: 0, unless gains cancel costs, or
        a discounted total that may be 0 is only bracketed."""
        parts = [(weight, term) for weight, term in body if term.column == "cost"]
        if not (parts and (self.model.signed or self.model.timing.discount < 1)):
            return 0.0
        mean, size, _ = self._neutral_of("cost")
        return sum(abs(weight) * term.rise(mean, NEAR_ZERO * size) for weight, term in parts)

    @property
    def rounds(self) -> bool:
        """Whether a total is only bracketed: a step leaves a remainder, or there is a cut."""
        return any(scale.rounds for scale in self._scales.values())

    @property
    def hides_resources(self) -> bool:
        """Whether the grids miss what an endless run uses after their last stage."""
        return self._length > 0

    @property
    def cheap(self) -> bool:
        """Whether a step some times finer would still be little work."""
        outcomes = len(self._bare.model.target) / self._bare.model.size
        return 8 * self._cells * max(outcomes, 8) <= self.effort

    def augmented(self, side: Rounding, whole: bool = False) -> AugmentedMDP[ProperArrays]:
        """The plain model for one side. If ``whole``, a last stage is reached without a cut."""
        counters, length, cut = self._shape(side)
        cut = None if whole and self.model.timing.stages else cut
        if not (counters or length or cut):
            return self._bare
        return augment_for_solving(self.model, counters, length, cut, self.limits)

    def grid(self, side: Rounding) -> Grid:
        """The totals in steps, rounded to one side if they must be. With a horizon, always down."""
        rounding: Rounding = ("down" if self.horizon else side) if self.rounds else "none"
        key = self.column, self.step, self._shape(rounding)
        if rounding not in self._grids or self._grids[rounding][0] != key:
            augmented = self.augmented(rounding)
            surrogate = Surrogate(augmented, self.horizon, self.limits) if self.horizon else None
            grid = Grid(
                surrogate.augmented if surrogate else augmented,
                column=self.column,
                step=self.step,
                rounding=rounding,
                limits=self.limits,
                tie_break=surrogate.tie_break if surrogate else None,
            )
            self._grids = self._grids | {rounding: (key, grid, surrogate)}
        grid = self._grids[rounding][1]
        grid.max_total = (
            np.inf if self.fixed else REACH * self._scales[self.column].total / self.step
        )
        return grid

    @contextmanager
    def advising(self) -> Iterator[None]:
        """Within this, a refusal advises a coarser step only if that would help."""
        try:
            yield
        except TooLargeError as error:
            _, size, payments = self.neutral
            if COARSER not in str(error) or payments < MANY or self.step * payments < size / 2:
                raise
            advice = (
                f"A run makes about {payments:.2g} payments, and each takes a whole "
                "step, so no tol or step makes this smaller. Minimise Mean(), which needs no step, "
                "or join many tries into one action"
            )
            raise TooLargeError(str(error).replace(COARSER, advice)) from None

    def return_to(self, grid: Grid) -> None:
        """Take the steps of a grid that was made earlier."""
        steps = {counter.column: counter.step for counter in grid.augmented.counters}
        steps[grid.column] = grid.step
        self._scales = {
            name: scale._replace(step=steps.get(name, scale.step))
            for name, scale in self._scales.items()
        }

    def widen(self, beyond: OutOfRange) -> None:
        """Count further: a total proved far higher than it seemed."""
        name = beyond.column or self.column
        scale = self._scales[name]
        if name == self.column:
            scale = self._chosen(name, scale, max(REACH * scale.total, beyond.total))
        else:
            scale = scale._replace(total=max(1.5 * scale.total, beyond.total, scale.step))
        self._scales = self._scales | {name: scale}

    def refine(self, ratio: float, spared: Container[str] = ()) -> None:
        """Shrink each step that rounds and is not ``spared``; unroll an endless model further."""
        scales, growth = dict(self._scales), 1.0
        bending = {term.column for term in self._terms if term.bends}
        for name, scale in self._scales.items():
            if scale.rounds and name not in spared and (name in bending or not self._length):
                scales[name] = scale.finer(ratio)
                whole_steps(scale.amounts, scales[name].step, "up")  # refuses what cannot be added
                growth *= scale.step / scales[name].step
        check_limit(self.limits, "cells", self._cells * growth, COARSER)
        self._scales, self._length = scales, 2 * self._length

    @property
    def hidden_deadline(self) -> float | None:
        """A deadline among the small costs, if a penalty has made the step too coarse for it."""
        scale = self._scales[self.column]
        own = (term for term in self._terms if term.is_probability and term.column == self.column)
        least = float(scale.amounts.min(initial=np.inf, where=scale.amounts > 0))
        nearest = max(min((abs(term.accuracy.up_to) for term in own), default=np.inf), least)
        hidden = nearest < min(FEW_TO_DEADLINE * self.step, scale.amounts.max(initial=0) / 100)
        return nearest if hidden and scale.rounds else None

    def refine_for_deadline(self) -> bool:
        """Once, take the step that a hidden deadline needs. Returns whether it did."""
        if self.two_scales or (deadline := self.hidden_deadline) is None:
            return False
        scale, self.two_scales = self._scales[self.column], True
        self._scales = self._scales | {self.column: self._chosen(self.column, scale, deadline)}
        return True

    def refine_for(self, gap: float) -> None:
        """Shrink the steps as far as this gap suggests; a wide gap says little."""
        ratio = 0.85 * self.tol / gap
        self.refine(max(ratio, 1 / 8) if gap > 0.3 else ratio)

    def policy(self, grid: Grid, plans: Plans, counts: bool, mixes: bool = False) -> PolicyTable:
        """The policy, in the user's labels, that follows plans made on a grid.

        It keeps a count if it ``counts`` or must. ``mixes`` says that constraints shaped the plans.
        """
        surrogate = next((s for _, own, s in self._grids.values() if own is grid), None)
        if surrogate:
            plans = [(share, surrogate.whole(rules)) for share, rules in plans]
        return counting_policy(self.model, grid, plans, counts=counts, mixes=mixes)

    @property
    def _cells(self) -> float:
        return max((grid.swept_cells for _, grid, _ in self._grids.values()), default=0.0)

    def _shape(self, rounding: Rounding) -> tuple[tuple[Counter, ...], int, int | None]:
        """The counters, the length of an endless model, and the cut."""
        counters = tuple(
            Counter(
                column=name,
                step=scale.step,
                rounding="down" if rounding == "down" and scale.rounds else "up",
                cap=math.floor(min(scale.total / scale.step * (1 + 1e-12), 2**62)) + 1,
            )
            for name, scale in self._scales.items()
            if name != self.column
        )
        cut, bends = None, any(term.bends for term in self._terms)
        if self.model.timing.discount < 1 and self.column == "cost" and self._scales["cost"].rounds:
            cut = self.model.stages_to_count(self.step) if bends else 0
        length = max(cut or 0, self._length) if self.model.timing.endless else 0
        return counters, length, cut

    def _counted(self, column: str) -> Scale:
        scale = Scale.of(self._bare.model.columns[column], cut=self.model.timing.endless)
        if self._given:
            return scale._replace(step=self._given)
        if scale.step:
            return scale
        neutral = self._neutral_of(column)
        return self._chosen(column, scale, max(abs(neutral.mean), neutral.size / 10))

    def _chosen(self, column: str, scale: Scale, total: float) -> Scale:
        # Rounding both ways parts the two totals by one step for each payment.
        payments = self._neutral_of(column).payments
        coarse = 0.9 * max(self.tol, FIRST_GAP) * total / payments
        outcomes = len(self._bare.model.target) * (self.horizon or 1) + 100
        return scale.chosen(total, coarse, self.effort / outcomes / self._sweeps)

    def _tracked(self, column: str, total: float) -> Scale:
        scale = Scale.of(self._bare.model.columns[column])
        coarse = (total or float(scale.amounts.max(initial=0)) or 1.0) / FIRST_LEVELS
        return scale.chosen(total, coarse, EXACT_LEVELS)

    def _neutral_of(self, column: str) -> Neutral:
        if column not in self._neutral:
            self._neutral[column] = neutral_of(self._bare, column, self.model.timing.discount)
        return self._neutral[column]


def _refuse_endless(model: Model, resources: list[Term]) -> None:
    for term in resources:
        if term.bends or not model.full.goal.any():
            why = "may go on for ever" if model.full.goal.any() else "never end"
            raise ModelError(
                f"{term.measure} is not supported here: resources are not discounted, and this "
                f"model's runs {why}. Give the model stages=."
            )
