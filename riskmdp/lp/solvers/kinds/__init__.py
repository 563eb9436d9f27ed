"""One file for each solver with habits of its own. A subclass of Kind in any file here is found."""

import importlib
import pkgutil
from typing import Any

from .base import Kind

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

KINDS = sorted((kind() for kind in Kind.__subclasses__()), key=lambda kind: (kind.rank, kind.name))


def kind_of(solver: Any) -> Kind:
    """The kind whose name is in that of the Pyomo solver, or of one of its classes."""
    names = [str(getattr(solver, "name", "")), *(one.__name__ for one in type(solver).__mro__)]
    return next((kind for kind in KINDS if kind.name in " ".join(names).lower()), Kind())
