"""The errors and the warning that riskmdp raises."""

import sys
import warnings
from pathlib import Path
from typing import Any


class RiskMDPError(Exception):
    """The base of every error that riskmdp raises on purpose."""


class ModelError(RiskMDPError, ValueError):
    """A model, file, policy or argument is not valid."""


class InfeasibleError(RiskMDPError):
    """No policy meets the constraints.

    ``constraint`` is the one that cannot be met, and ``nearest`` the closest bound that can. For
    ``Exceeds(t) <= p``, ``nearest_deadline`` is the least t at which p can be kept. Each is None
    where it is not known.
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
    """A solver gave no usable answer. ``reason`` is "missing", "time limit" or "failed"."""

    def __init__(self, message: str, reason: str = "failed") -> None:
        super().__init__(message)
        self.reason = reason


class TooLargeError(RiskMDPError):
    """The work would pass a stated limit."""


class RiskMDPWarning(UserWarning):
    """The result stands, but something about it deserves a look."""


def warn(message: str) -> None:
    """Issue a warning that points at the user's own line."""
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RiskMDPWarning, stacklevel=level)
