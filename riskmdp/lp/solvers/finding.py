"""From a name or an object to a Pyomo solver that can run here."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import ModelError, SolverError
from ...support.forks import fork_safe_lock
from ...support.labels import suggest
from .backends import BACKENDS, SolverBackend, backend_of

INSTALL = {backend.name: backend.install for backend in BACKENDS if backend.install}

# Pyomo redirects the whole process's output while a solver runs, so threads must take turns.
_PYOMO_LOCK = fork_safe_lock()


def find(solver: Any) -> tuple[Any, str]:
    """The Pyomo solver, and what to call it in messages."""
    if isinstance(solver, str):
        found, name = _by_name(solver.strip().lower()), solver
    elif callable(getattr(solver, "solve", None)):
        found, name = solver if _available(solver) else None, _name(solver)
    else:
        raise ModelError(f"solver must be a name or a Pyomo solver object, not {solver!r}.")
    if found is None:
        raise SolverError(_missing(name), "missing")
    return found, name


def installed() -> dict[str, str | None]:
    """The version of each solver in INSTALL, or None if it is missing."""
    found = {name: _by_name(name) for name in INSTALL}
    return {
        name: ".".join(map(str, solver.version()[:3])) if solver else None
        for name, solver in found.items()
    }


@contextmanager
def quietly() -> Iterator[None]:
    """Take this thread's turn with Pyomo, and silence its logger meanwhile."""
    logger = logging.getLogger("pyomo")
    with _PYOMO_LOCK:
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            logger.setLevel(level)


def _by_name(name: str) -> Any:
    backend = next((backend for backend in BACKENDS if backend.name == name), SolverBackend())
    try:
        with quietly():  # Pyomo logs a traceback for a name that it does not know
            solver = backend.make(name)
            return solver if _available(solver) else None
    except Exception:
        return None


def _available(solver: Any) -> bool:
    try:
        with quietly():
            return bool(getattr(solver, "available", lambda: True)())
    except Exception:  # some interfaces raise in place of a no
        return False


def _name(solver: Any) -> str:
    name = getattr(solver, "name", None)
    if isinstance(name, str):
        return name.lower()
    return backend_of(solver).name or type(solver).__name__


def _missing(name: str) -> str:
    there = ", ".join(known for known, version in installed().items() if version) or "none"
    remedy = f" Install it with: {INSTALL[name.lower()]}." if name.lower() in INSTALL else ""
    if name.lower() in ("scip_direct", "scip_persistent"):
        remedy = f" Install it with: {INSTALL['scip']}."
    if name.lower() == "appsi_cbc":
        remedy = " It needs the program cbc, and Pyomo's extensions: pyomo build-extensions."
    hint = remedy or suggest(name, INSTALL) or " Check that Pyomo knows it and it is on the PATH."
    return f"The solver {name!r} is not available.{hint} Installed here: {there}."
