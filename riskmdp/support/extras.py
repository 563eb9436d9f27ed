"""Optional dependencies, imported on use."""

from importlib import import_module
from types import ModuleType

from ..errors import RiskMDPError


class MissingExtraError(RiskMDPError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, *, package: str, extra: str) -> ModuleType:
    """Import ``module``, or say how to install the ``package`` that holds it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'This needs {package}, which is not installed. Run: pip install "{package}" '
            f'(or, in a clone of riskmdp: pip install ".[{extra}]").'
        ) from error
