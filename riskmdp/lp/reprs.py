"""How an ``OccupancyLP`` shows itself."""

import pyomo.environ as pyo

from ..support import display
from .model.manager import ModelManager


def text(manager: ModelManager) -> str:
    """One line."""
    task, variables = manager.declared, manager.formulation.policy_variables
    sizes = ", ".join(f"{len(part):,} {part.local_name}" for part in variables)
    return (
        f"<OccupancyLP: {display.clip(str(task.objective), 60)}, {_form(manager)}; {sizes}; "
        f"step {manager.grid.step:g}, max_cost {manager.max_cost:g}>"
    )


def html(manager: ModelManager) -> str:
    """A card, with a table of the model's parts."""
    task, m, (s, tau, _) = manager.declared, manager.model, manager.frame.thresholds[0]
    facts = {
        "objective": task.objective,
        "constraints": ", ".join(map(str, task.constraints)) or "none declared",
        "form": _form(manager),
        "step": manager.grid.step,
        "max_cost": manager.max_cost,
        "s, tau": f"{s.value:.12g}, {tau.value:.12g}",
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
