"""The errors and the warning that riskmdp raises."""

import sys
import warnings
from pathlib import Path
from typing import Any


class RiskMDPError(Exception):
    """The base of every error that riskmdp raises on purpose.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> try:
        ...     rm.solve(mdp, rm.Mean("enrgy"))
        ... except rm.RiskMDPError as error:
        ...     print(type(error).__name__)
        ModelError
    """


class ModelError(RiskMDPError, ValueError):
    """A model, file, policy or argument is not valid.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> try:
        ...     rm.solve(mdp, rm.Mean("enrgy"))
        ... except rm.ModelError as error:
        ...     print(str(error).endswith("Did you mean 'energy'?"))
        True
    """


class InfeasibleError(RiskMDPError):
    """No policy meets the constraints.

    Args:
        message: What cannot be met, and what could.
        constraint: The one that cannot be met.
        nearest: The closest bound on it that can.
        nearest_deadline: For ``Exceeds(t) <= p``, the least t at which p can be kept.

    The last three are attributes too, and each is None where it is not known.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> try:
        ...     rm.solve(mdp, rm.Mean(), constraints=[rm.Exceeds(6) <= 0.01])
        ... except rm.InfeasibleError as error:
        ...     print(round(error.nearest, 3), error.nearest_deadline)
        0.116 8.0
    """

    def __init__(
        self,
        message: str,
        constraint: Any = None,
        nearest: float | None = None,
        nearest_deadline: float | None = None,
    ) -> None:
        super().__init__(message)
        self.constraint = constraint
        self.nearest = nearest
        self.nearest_deadline = nearest_deadline


class SolverError(RiskMDPError):
    """A solver gave no usable answer.

    Args:
        message: What went wrong, and what to try.
        reason: "missing", "time limit" or "failed". It is an attribute too.

    If a time limit ended a search that had a feasible policy, the attribute ``solution`` is the
    best ``Solution`` so far, with the gap that was proved. Otherwise it is None.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> try:
        ...     rm.solve(mdp, rm.Mean(), solver="no such solver")
        ... except rm.SolverError as error:
        ...     print(error.reason)
        missing
    """

    def __init__(self, message: str, reason: str = "failed") -> None:
        super().__init__(message)
        self.reason = reason
        self.solution: Any = None


class TooLargeError(RiskMDPError):
    """The work would pass a stated limit. The message says how to ask for less, or allow more.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> try:
        ...     rm.solve(mdp, rm.AVaR(0.9), horizon=10**12)
        ... except rm.TooLargeError as error:
        ...     print("Limits(memory=" in str(error))
        True
    """

    _refusal: Any = None  # the parts of the message, as a support.limits.Refusal


class RiskMDPWarning(UserWarning):
    """The result stands, but something about it deserves a look.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():  # make each such warning an error
        ...     warnings.simplefilter("error", rm.RiskMDPWarning)
        ...     mdp = rm.grid_world("S.G")
    """


def warn(message: str) -> None:
    """Issue a warning that points at the user's own line."""
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RiskMDPWarning, stacklevel=level)
