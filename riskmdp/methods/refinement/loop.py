"""The one refinement loop: try a discretisation, and let the verdict on it choose the next."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from ...core.arrays import Floats
from ...dp.grid import OutOfRange
from ...dp.sweep.sweep import COARSER_STEP_REMEDY
from ...errors import TooLargeError
from ...support.limits import refusal_of
from ..discretisation.steps import Discretisation
from ..method import Infeasible
from ..result import GridResult
from ..task import Task

T = TypeVar("T")

MANY_PAYMENTS = 1000  # in a run, from which their number may be what makes a problem too large


class Margins(NamedTuple):
    """The amounts by which a task's bounds are lowered, so that they hold on the true model."""

    task: Task  # with the bounds as they were asked for
    result: GridResult  # of that task, whose lower bound and duals stand
    amounts: Floats  # for the first constraints, which are those that must hold
    rounds: int = 0
    is_abandoned: bool = False  # tightening failed, and the task is solved as it was asked for


class Trial(NamedTuple):
    """All that may change from one try to the next."""

    discretisation: Discretisation
    is_rough: bool = False  # whether the search over s may stop at a wider gap than usual
    last_gap: float = float("inf")  # that of the last discretisation, if it was too wide
    # These two belong to one discretisation.
    exact_up_to: float | None = None  # as in Task, once the first choice has proved too low
    margins: Margins | None = None

    def on(self, discretisation: Discretisation) -> "Trial":
        """The first trial on another discretisation."""
        return Trial(discretisation, self.is_rough, self.last_gap)


class Verdict(Exception):
    """The reason why a trial's result will not do. Each subclass is one cause, with its remedy."""

    def next_trial(self, trial: Trial, count: int) -> Trial:
        """What to try next, now that this cause has come ``count`` times. Raises if nothing
        helps."""
        raise NotImplementedError


def refine(trial: Trial, attempt: Callable[[Trial], T]) -> T:
    """Call ``attempt`` until it returns, and does not raise a Verdict or OutOfRange."""
    times_seen: Counter[type] = Counter()
    try:
        while True:
            try:
                return attempt(trial)
            except OutOfRange as needed:
                trial = trial.on(trial.discretisation.widened(needed))
            except Verdict as verdict:
                times_seen[type(verdict)] += 1
                trial = verdict.next_trial(trial, times_seen[type(verdict)])
    except Infeasible as infeasible:
        infeasible.discretisation = trial.discretisation
        raise
    except TooLargeError as error:
        raise _with_apt_remedy(error, trial.discretisation) from None


def _with_apt_remedy(error: TooLargeError, discretisation: Discretisation) -> TooLargeError:
    """The error, which advises a coarser step only if that would help."""
    if (refusal := refusal_of(error)) is None or refusal.remedy != COARSER_STEP_REMEDY:
        return error
    _, magnitude, payments = discretisation.neutral_estimate()
    if payments < MANY_PAYMENTS or discretisation.step * payments < magnitude / 2:
        return error
    remedy = (
        f"A run makes about {payments:.2g} payments, and each takes a whole step, so no tol or "
        "step makes this smaller. Minimise Mean(), which needs no step, or join many tries into "
        "one action"
    )
    return refusal._replace(remedy=remedy).error()
