"""The verdicts that call for another discretisation. Two more are in tightening.py and
linearisation.py, and keep the discretisation as it is."""

from contextlib import suppress
from dataclasses import dataclass

from ...errors import ModelError, TooLargeError
from ...measures.terms import WeightedSum
from ...model.ending import UNDISCOUNTED_REMEDY
from ...support.limits import Refusal, refusal_of
from ..decomposition.penalties import refined_for_deadline
from ..method import Infeasible
from ..result import CertifiedResult
from ..task import Task
from .loop import Trial, Verdict

MAX_RETRIES = 3  # for a cause that a finer step may never remove
MAX_CHEAP_RETRIES = 30
AIM = 0.85  # a finer step aims at this share of tol
WIDE_GAP, MIN_RATIO = 0.3, 1 / 8  # a wider gap says little, so the step shrinks by at most this
INFEASIBLE_RATIO = 1 / 4  # by which the step shrinks where there is no gap to go by
STALLED = 0.9  # a gap that is still this share of the last one is not closing
ROUGH_SHARE_OF_TOL = 0.2  # the share of tol to which a rough search goes, on each of the two grids
IF_STALLED = (
    "Finer steps do not close it. Allow a larger tol, give a step, or move a deadline that a total "
    "meets exactly"
)


def ratio_for(gap: float, tol: float) -> float:
    """The ratio by which to shrink the step, since the gap is about in proportion to it."""
    return max(AIM * tol / gap, MIN_RATIO if gap > WIDE_GAP else 0.0)


@dataclass(eq=False)
class StepTooCoarse(Verdict):
    """The verdict that the step must shrink by a known ratio."""

    ratio: float

    def next_trial(self, trial: Trial, count: int) -> Trial:
        return trial.on(trial.discretisation.refined(self.ratio))


@dataclass(eq=False)
class GapTooWide(Verdict):
    """The verdict that the policy's value and the lower bound are further apart than tol.

    A deadline can lie far below the totals that the step was chosen for, or right on one of them.
    So the step shrinks for as long as that is cheap, and past that only while it helps.
    """

    result: CertifiedResult

    def next_trial(self, trial: Trial, count: int) -> Trial:
        discretisation, result = trial.discretisation, self.result
        gap, tol = result.gap, discretisation.tol
        if finer := refined_for_deadline(discretisation):
            return trial.on(finer)
        if trial.is_rough and gap <= (1 + 2 * ROUGH_SHARE_OF_TOL) * tol:
            return trial.on(discretisation)._replace(is_rough=False)  # the search is to blame
        so_far = (
            f"At a step of {discretisation.step:g} the optimum lies between "
            f"{result.lower_bound:.9g} and {result.value:.9g}, a gap of {gap:.3g}."
        )
        refusal, stalled = Refusal(so_far, IF_STALLED), gap > STALLED * trial.last_gap
        try:
            if discretisation.is_cheap or not stalled:
                return Trial(discretisation.refined(ratio_for(gap, tol)), last_gap=gap)
        except TooLargeError as error:
            if not stalled and (limit := refusal_of(error)):
                refusal = limit._replace(cause=f"{so_far} {limit.cause}")
        raise refusal.error()


class InfiniteValue(GapTooWide):
    """The verdict that the best policy uses a resource for ever, past the stages that are seen."""

    def next_trial(self, trial: Trial, count: int) -> Trial:
        if count > MAX_RETRIES:
            raise ModelError(
                f"{self.result.objective} is infinite for the best policy found, which goes on for "
                f"ever and uses a resource that is not discounted. {UNDISCOUNTED_REMEDY}."
            ) from None
        return super().next_trial(trial, count)


@dataclass(eq=False)
class ResourceUndercounted(Verdict):
    """The verdict that the policy uses more of some undiscounted resources than the grid counted.

    The next trial spares them or, if it does so already, unrolls the model further.
    """

    columns: list[str]

    def next_trial(self, trial: Trial, count: int) -> Trial:
        discretisation = trial.discretisation
        if discretisation.spares(self.columns):
            return trial.on(discretisation.unrolled_further())
        return trial.on(discretisation.sparing(self.columns))


@dataclass(eq=False)
class InfeasibleRoundedUp(Verdict):
    """The verdict that the constraints can be met with the costs rounded down, but not up."""

    task: Task
    keep_step: bool

    def next_trial(self, trial: Trial, count: int) -> Trial:
        discretisation = trial.discretisation
        if not discretisation.has_fixed_steps and (finer := refined_for_deadline(discretisation)):
            return trial.on(finer)
        retries = MAX_CHEAP_RETRIES if discretisation.is_cheap else MAX_RETRIES
        if not (discretisation.has_fixed_steps or self.keep_step or count > retries):
            parts = (part.minimising(WeightedSum(), part.constraints) for part in self.task.parts)
            on_cost = any(t.is_nonlinear and t.column == "cost" for one in parts for t in one.terms)
            except_for = () if on_cost or discretisation.truncates_resources else ["cost"]
            with suppress(TooLargeError):  # the task is then reported as not proved infeasible
                return trial.on(discretisation.refined(INFEASIBLE_RATIO, except_for))
        raise Infeasible(proof=None)


@dataclass(eq=False)
class UserConstraintViolated(Verdict):
    """The verdict that a Pyomo constraint holds on the grid, but not on the true model."""

    constraint: str  # a sentence that names it, with its value and its bound
    may_be_declared: bool = True  # and would then be tightened until it holds

    def concerns(self, trial: Trial) -> bool:
        return bool(trial.discretisation.horizon or trial.discretisation.truncates_resources)

    def next_trial(self, trial: Trial, count: int) -> Trial:
        discretisation = trial.discretisation
        may_unroll = discretisation.truncates_resources and not discretisation.has_fixed_steps
        if may_unroll and (count <= MAX_RETRIES or discretisation.is_cheap_to_unroll):
            return trial.on(discretisation.unrolled_further())  # more stages miss less
        if horizon := discretisation.horizon:
            cause = f"Runs go on after the timeout: use a horizon above {horizon}, or none"
        elif discretisation.truncates_resources:
            cause = (
                "Runs may go on for ever, and use a resource that is not discounted: name it in "
                "discounted=, give the model stages="
            )
        else:
            cause = "The model's costs are rounded: use a smaller tol or step"
        declaring = ", or declare the constraint" * self.may_be_declared
        raise ModelError(f"{self.constraint} {cause}{declaring}.") from None
