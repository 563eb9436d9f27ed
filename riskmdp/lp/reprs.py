"""How an ``OccupancyLP`` shows itself."""

import pyomo.environ as pyo

from ..methods.task import Task
from ..support import display
from .model.manager import ModelManager


def text(manager: ModelManager, task: Task) -> str:
    """One line."""
    variables = (manager.model.component(name) for name in ("rho", "theta", "share"))
    sizes = ", ".join(f"{len(part):,} {part.name}" for part in variables if part is not None)
    return (
        f"<OccupancyLP: {display.clip(str(task.objective), 60)}, {_form(manager)}; {sizes}; "
        f"step {manager.grid.step:g}, max_cost {manager.max_cost:g}>"
    )


def html(manager: ModelManager, task: Task) -> str:
    """A card, with a table of the model's parts."""
    m = manager.model
    facts = {
        "objective": task.objective,
        "constraints": ", ".join(map(str, task.constraints)) or "none declared",
        "form": _form(manager),
        "step": manager.grid.step,
        "max_cost": manager.max_cost,
        "s, tau": f"{m.s.value:.12g}, {m.tau.value:.12g}",
    }
    kinds = pyo.Set, pyo.Var, pyo.Constraint
    parts = [part for kind in kinds for part in m.component_objects(kind) if len(part)]
    rows = ((p.name, p.ctype.__name__, f"{len(p):,}", p.doc or "") for p in parts)
    table = display.table(["component", "kind", "size", "meaning"], rows, len(parts))
    return display.card("OccupancyLP", facts, table)


def _form(manager: ModelManager) -> str:
    horizon = manager.discretisation.horizon
    timeout = f"horizon {horizon}" if horizon else "no timeout"
    return f"method {manager.formulation.method}, {timeout}"
