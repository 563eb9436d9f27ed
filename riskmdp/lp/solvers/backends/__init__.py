"""One file for each solver with quirks. A subclass of SolverBackend in any file here is found."""

import importlib
import pkgutil
import re
from operator import attrgetter
from typing import Any

from .base import SolverBackend

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

BACKENDS = sorted((cls() for cls in SolverBackend.__subclasses__()), key=attrgetter("rank", "name"))


def backend_of(solver: Any) -> SolverBackend:
    """The backend whose name is in that of the Pyomo solver, or of one of its classes."""
    names = [str(getattr(solver, "name", "")), *(one.__name__ for one in type(solver).__mro__)]
    text = re.sub("scipy|express", "", " ".join(names).lower())  # these are not SCIP and Xpress
    return next((backend for backend in BACKENDS if backend.name in text), SolverBackend())
